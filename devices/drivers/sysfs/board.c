#include "devices/drivers/sysfs/board.h"

#include <stdlib.h>
#include <string.h>

#include "devices/drivers/list.h"
#include "proto/link/pool.h"
#include "proto/text/number.h"
#include "proto/text/textfile.h"

static const double RETRY_SECONDS = 0.5;

struct board {
    struct controller *controller;
    char *folder;
    struct list jobs;    /* each client has at most a poll, a command and its stops here */
    struct job *running; /* the first of them, while it is on the pool */
    struct timer deadline;
    struct timer retry;
};

static void run_next(struct board *board);

static struct job *job_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct job, node);
}

void *board_new_job(struct board *board, size_t size, void (*work)(struct job *job),
                    void (*done)(void *client, struct job *job), void *client)
{
    struct job *job = memory_new(1, size);

    job->board = board;
    job->client = client;
    job->work = work;
    job->done = done;
    job->folder = text_copy(board->folder);
    return job;
}

static void enqueue(struct job *job)
{
    list_append(&job->board->jobs, &job->node);
    run_next(job->board);
}

void board_submit(struct job *job)
{
    if (job->board->controller->online)
        enqueue(job);
    else
        job_free(job);
}

void board_cancel_writes(const struct board *board, const void *client)
{
    LIST_EACH (node, &board->jobs) {
        if (job_of(node)->client == client)
            atomic_store(&job_of(node)->cancelled, true);
    }
}

void board_forget(const struct board *board, const void *client)
{
    LIST_EACH (node, &board->jobs) {
        if (job_of(node)->client == client)
            job_of(node)->client = NULL;
    }
}

static void show_traffic(const struct board *board, struct job *job)
{
    char *rest = job->traffic.data;

    for (const char *line = textfile_next_line(&rest); line; line = textfile_next_line(&rest))
        controller_note_traffic(board->controller, line[0] == '>', (const uint8_t *)line + 1,
                                strlen(line + 1));
}

static void take_job(void *owner)
{
    struct job *job = owner;
    struct board *board = job->board;

    if (board) {
        timer_stop(&board->deadline);
        list_remove(&job->node);
        board->running = NULL;
        show_traffic(board, job);
        if (job->board_gone)
            controller_drop(board->controller, "there is no folder %s", board->folder);
        else if (job->client)
            job->done(job->client, job);
        run_next(board);
    }
    job_free(job);
}

static void time_out(void *owner)
{
    const struct board *board = owner;

    controller_drop(board->controller, "its files did not answer within %s s",
                    number_format(controller_timeout(board->controller)).text);
}

static void run_next(struct board *board)
{
    if (board->running || list_empty(&board->jobs))
        return;
    board->running = job_of(board->jobs.first);
    timer_start(&board->deadline, controller_timeout(board->controller), time_out, board);
    pool_run(job_run, take_job, board->running);
}

static void found(void *client, struct job *job)
{
    const struct board *board = client;

    (void)job;
    controller_ready(board->controller);
}

/* It queues behind a job that hangs, so the board stays offline until that has returned. */
static void look_for_board(void *owner)
{
    enqueue(board_new_job(owner, sizeof(struct job), NULL, found, owner));
}

/* A call in the kernel cannot be called back, but it can be kept from going on to write. */
static void abandon_jobs(struct board *board)
{
    LIST_EACH (node, &board->jobs) {
        struct job *job = job_of(node);

        job->client = NULL;
        atomic_store(&job->cancelled, true);
        if (job != board->running) {
            list_remove(node);
            job_free(job);
        }
    }
}

static void went_down(struct controller *controller)
{
    struct board *board = controller->session;

    abandon_jobs(board);
    timer_start(&board->retry, RETRY_SECONDS, look_for_board, board);
}

static void resolve(void *owner, struct spec *spec)
{
    const struct board *board = owner;

    if (!board->folder)
        spec_error(spec, NULL, "%s needs a path, such as path = /sys/bus/iio/devices/iio:device0",
                   spec->name);
}

static bool busy(void *owner)
{
    const struct board *board = owner;

    LIST_EACH (node, &board->jobs) {
        if (job_of(node)->is_command)
            return board->controller->online;
    }
    return false;
}

static void destroy(void *owner)
{
    struct board *board = owner;

    abandon_jobs(board);
    if (board->running) {
        list_remove(&board->running->node);
        board->running->board = NULL;
    }
    timer_stop(&board->deadline);
    timer_stop(&board->retry);
    free(board->folder);
    free(board);
}

static const struct attribute BOARD_FILES[] = {
    {"path", TYPE_TEXT, ATTR_FIXED, .help = "the folder of the IIO device or the counter"},
};

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(BOARD_FILES), .resolve = resolve,
                                          .start = look_for_board, .busy = busy,
                                          .destroy = destroy};
    struct board *board = memory_new(1, sizeof *board);

    board->controller = controller;
    board->folder = spec_path(spec, "path");
    controller->session = board;
    spec_add_part(spec, controller->device, NULL, &PART, board);
}

static const struct protocol PROTOCOL = {.without_link = true, .attach = attach, .down = went_down};

const struct driver SYSFS_DRIVER = {
    .name = "sysfs",
    .protocol = &PROTOCOL,
    .attach_detector = sysfs_attach_detector,
    .attach_point = sysfs_attach_point,
};
