/*
 * GGCS sessions. Commands run one at a time. The line is read all the while, and what arrives
 * during a drive waits in a queue, so that an abort is seen at once.
 */
#include <stdlib.h>
#include <string.h>

#include "devices/core/beamline.h"
#include "fs/serve/ggcs/server.h"
#include "proto/text/log.h"

enum {
    QUEUE_MAX = 1024,
    QUEUE_RESERVE = 64 /* for what aborts add to a full queue */
};

struct queued {
    struct list_node node;
    struct ggcs_command command;
};

static struct queued *queued_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct queued, node);
}

static void enqueue(struct ggcs_client *client, struct ggcs_command command)
{
    if (client->queued == QUEUE_MAX + QUEUE_RESERVE)
        return;

    struct queued *entry = memory_new(1, sizeof *entry);
    entry->command = command;
    list_append(&client->queue, &entry->node);
    client->queued++;
}

static struct ggcs_command dequeue(struct ggcs_client *client, struct list_node *node)
{
    const struct ggcs_command command = queued_of(node)->command;

    list_remove(node);
    free(queued_of(node));
    client->queued--;
    return command;
}

void ggcs_client_free(struct ggcs_client *client)
{
    LIST_EACH (node, &client->queue)
        dequeue(client, node);
    errand_forget(client->errand);
    timer_stop(&client->pause);
    ggcs_monitor_release(client);
    list_remove(&client->node);
    free(client);
}

static bool is_waiting(const struct ggcs_client *client)
{
    return client->errand || timer_running(&client->pause);
}

static void run(struct ggcs_client *client)
{
    while (!is_waiting(client) && (client->next || !list_empty(&client->queue))) {
        ggcs_step *step = client->next;

        client->next = NULL;
        if (!step) {
            client->command = dequeue(client, client->queue.first);
            client->aborted = false;
            step = ggcs_execute;
        }
        step(client);
    }
    if (!client->session && !is_waiting(client))
        ggcs_client_free(client);
}

static bool starts_something(enum ggcs_verb verb)
{
    return verb == GGCS_ADD || verb == GGCS_DRIVE || verb == GGCS_HOME || verb == GGCS_SWITCH_ON ||
           verb == GGCS_PAUSE;
}

/* Returns true if an addition was among them. */
static bool forget_targets(struct ggcs_client *client)
{
    bool added = client->targets_spoiled;

    for (size_t i = 0; i < GGCS_AXES; i++) {
        added = added || client->axes[i].pending;
        client->axes[i].pending = false;
        client->axes[i].known = false;
    }
    return added;
}

void ggcs_call_off(struct ggcs_client *client)
{
    /* A drive that is yet to arrive must not go ahead without its additions. */
    client->targets_spoiled = forget_targets(client) && client->command.verb != GGCS_DRIVE;
    LIST_EACH (node, &client->queue) {
        const enum ggcs_verb verb = queued_of(node)->command.verb;

        if (verb == GGCS_ADD || verb == GGCS_MALFORMED || verb == GGCS_DRIVE)
            client->targets_spoiled = verb != GGCS_DRIVE;
        if (starts_something(verb) || verb == GGCS_MALFORMED)
            dequeue(client, node);
    }
    if (starts_something(client->command.verb))
        client->next = NULL;
    if (timer_running(&client->pause))
        ggcs_pause(client, 0);
}

static void pause_ended(void *owner)
{
    run(owner);
}

void ggcs_pause(struct ggcs_client *client, double seconds)
{
    timer_start(&client->pause, seconds, pause_ended, client);
}

void ggcs_report(struct ggcs_client *client, const struct failure *failure)
{
    struct file *files = client->server->files;

    if (strcmp(file_text(&files[GGCS_ERROR]), failure->text) != 0)
        log_warning("ggcs: %s", failure->text);
    publish_text(&files[GGCS_ERROR], failure->text);
    publish_number(&files[GGCS_FAILURES], file_number(&files[GGCS_FAILURES]) + 1);
}

void ggcs_give_up(struct ggcs_client *client, const struct failure *failure)
{
    ggcs_report(client, failure);
    client->motion_failed = true;
    /* What has arrived since an abort was sent in the knowledge of it. */
    if (!client->aborted)
        ggcs_call_off(client);
}

void ggcs_resume(void *owner, const struct failure *failure)
{
    struct ggcs_client *client = owner;

    (void)failure;
    client->errand = NULL;
    run(client);
}

void ggcs_finished(void *owner, const struct failure *failure)
{
    if (failure)
        ggcs_report(owner, failure);
    ggcs_resume(owner, NULL);
}

void ggcs_moved(void *owner, const struct failure *failure)
{
    struct ggcs_client *client = owner;

    client->motion_failed = false;
    if (failure)
        ggcs_give_up(client, failure);
    ggcs_resume(client, NULL);
}

static void enqueue_switch_off(struct ggcs_client *client, enum ggcs_switch which)
{
    enqueue(client, (struct ggcs_command){GGCS_SWITCH_OFF, .index = which});
}

/* The closings are made at once, and again in their turn: that waits for them, and ends a count. */
static void stop_everything(struct ggcs_client *client)
{
    ggcs_call_off(client);
    client->aborted = true;
    client->targets_spoiled = false;
    ggcs_halt_axes(client);
    ggcs_switch_off(client, GGCS_FAST_SHUTTER);
    ggcs_switch_off(client, GGCS_TRIGGER);
    enqueue_switch_off(client, GGCS_FAST_SHUTTER);
    enqueue_switch_off(client, GGCS_TRIGGER);
}

/* Moves are relative, so after one lost command no later one can be trusted. */
static void declare_overrun(struct ggcs_client *client)
{
    struct failure failure;

    failure_set(&failure, EBUSY,
                "over %d commands were waiting: all was stopped, and only an abort is heard",
                QUEUE_MAX);
    ggcs_report(client, &failure);
    stop_everything(client);
    client->overrun = true;
}

static void take_command(void *owner, const struct ggcs_command *command, const char *line)
{
    struct ggcs_client *client = owner;
    struct failure failure;

    if (command->verb == GGCS_ABORT) {
        client->overrun = false;
        stop_everything(client);
    } else if (!client->overrun && client->queued >= QUEUE_MAX) {
        declare_overrun(client);
    }
    if (client->overrun)
        return;
    if (command->verb == GGCS_MALFORMED) {
        failure_set(&failure, EINVAL, "the line '%.80s' is not understood: %s", line,
                    command->text);
        ggcs_report(client, &failure);
    }
    enqueue(client, *command);
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct ggcs_client *client = state;

    for (size_t i = 0; i < length; i++) {
        ggcs_take(&client->decoder, bytes[i], take_command, client);
        run(client);
    }
}

static void *open_client(void *owner, struct session *session)
{
    struct ggcs_server *server = owner;
    struct ggcs_client *client = memory_new(1, sizeof *client);

    client->server = server;
    client->session = session;
    client->caller = session->caller;
    for (size_t i = 0; i < GGCS_AXES; i++) {
        client->axes[i].actuator = server->actuators[i];
        client->axes[i].settings = &server->files[i * GGCS_AXIS_FILES];
    }
    list_append(&server->clients, &client->node);
    return client;
}

/*
 * A client that has gone leaves no drive and no exposure behind. None of that can wait its turn:
 * if the door is closing, the client is about to be freed.
 */
static void close_client(void *state)
{
    struct ggcs_client *client = state;
    const enum ggcs_verb verb = client->command.verb;

    client->session = NULL;
    if (!beamline_is_running())
        return;
    ggcs_call_off(client);
    if (client->errand && (verb == GGCS_DRIVE || verb == GGCS_HOME))
        errand_interrupt(client->errand);
    ggcs_end_exposure(client);
    ggcs_monitor_abandon(client);
    run(client);
}

const struct door_protocol GGCS_PROTOCOL = {
    .name = "ggcs",
    .open = open_client,
    .receive = receive,
    .close = close_client,
};
