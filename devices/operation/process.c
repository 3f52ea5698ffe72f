#include "devices/operation/process.h"

#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "devices/core/identity.h"
#include "devices/operation/operation.h"
#include "proto/link/loop.h"
#include "proto/link/pool.h"

enum {
    DRAIN_READS_MAX = 64
};

/* A list of strings that ends with NULL. */
struct strings {
    char **item;
    size_t count;
};

struct process {
    const struct process_events *events; /* NULL once the owner has let go */
    void *owner;

    /* The pool's, until `launched`. */
    struct strings arguments;
    struct strings environment;
    char *folder;
    struct identity user;
    struct failure failure;
    int output_fd;
    int exit_fd;
    _Atomic pid_t pid;

    bool launched;
    bool running;
    int early_signal;
    uv_poll_t output_poll;
    uv_poll_t exit_poll;
    unsigned open_polls;
    struct buffer line;
};

static void strings_take(struct strings *strings, char *text)
{
    strings->item = memory_resize(strings->item, strings->count + 2, sizeof *strings->item);
    strings->item[strings->count++] = text;
    strings->item[strings->count] = NULL;
}

static void strings_copy(struct strings *strings, char *const *texts)
{
    for (; *texts; texts++)
        strings_take(strings, text_copy(*texts));
}

static void strings_free(struct strings *strings)
{
    for (size_t i = 0; i < strings->count; i++)
        free(strings->item[i]);
    free(strings->item);
}

static void look_up_account(struct process *process)
{
    struct identity *user = &process->user;

    if (!identity_of_user(user->uid, user->gid, user))
        return;
    strings_take(&process->environment, text_format("HOME=%s", user->home));
    strings_take(&process->environment, text_format("USER=%s", user->name));
    strings_take(&process->environment, text_format("LOGNAME=%s", user->name));
}

static bool become_user(const struct identity *user)
{
    return user->uid == getuid() || (setgroups(user->group_count, user->groups) == 0 &&
                                     setgid(user->gid) == 0 && setuid(user->uid) == 0);
}

/* In the child, where only system calls are safe. Any errno goes back through `report`. */
static void become_program(const struct process *process, int output, int report)
{
    sigset_t none;

    for (int signal_number = 1; signal_number < SIGRTMIN; signal_number++)
        signal(signal_number, SIG_DFL);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (setsid() >= 0 && dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO) >= 0 &&
        dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0 &&
        close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC) == 0 &&
        become_user(&process->user) && chdir(process->folder) == 0)
        execve(process->arguments.item[0], process->arguments.item, process->environment.item);

    const int error = errno;
    _exit(write(report, &error, sizeof error) < 0 ? 126 : 127);
}

static int fork_program(struct process *process, int output)
{
    int report[2];
    int error = 0;

    if (pipe2(report, O_CLOEXEC) != 0)
        return errno;

    const pid_t child = fork();
    if (child == 0)
        become_program(process, output, report[1]);
    error = child < 0 ? errno : 0;
    process->pid = child > 0 ? child : 0;
    close(report[1]);
    if (child > 0 && TEMP_FAILURE_RETRY(read(report[0], &error, sizeof error)) == 0) {
        process->exit_fd = pidfd_open(child, 0);
        error = process->exit_fd < 0 ? errno : 0;
    }
    close(report[0]);
    return error;
}

static void launch(void *owner)
{
    struct process *process = owner;
    int output[2];
    int error = pipe2(output, O_CLOEXEC) == 0 ? 0 : errno;

    look_up_account(process);
    if (!error) {
        process->output_fd = output[0];
        error = fork_program(process, output[1]);
        close(output[1]);
    }
    if (error)
        failure_set(&process->failure, error == EACCES ? EACCES : EIO, "%s cannot be run: %s",
                    process->arguments.item[0], strerror(error));
}

/* On the pool: it is killed, but may take a while to go. Until reaped, it keeps its pid. */
static void reap(void *owner)
{
    const struct process *process = owner;

    if (process->pid > 0 && (process->running || process->failure.code))
        kill(-process->pid, SIGKILL);
    if (process->pid > 0)
        waitpid(process->pid, NULL, process->running ? WNOHANG : 0);
}

static void free_process(void *owner)
{
    struct process *process = owner;

    if (process->output_fd >= 0)
        close(process->output_fd);
    if (process->exit_fd >= 0)
        close(process->exit_fd);
    strings_free(&process->arguments);
    strings_free(&process->environment);
    buffer_free(&process->line);
    free(process->folder);
    free(process);
}

static void poll_closed(uv_handle_t *handle)
{
    struct process *process = handle->data;

    if (--process->open_polls == 0)
        pool_run(reap, free_process, process);
}

void process_free(struct process *process)
{
    if (!process)
        return;
    process->events = NULL;
    if (process->open_polls > 0) {
        uv_close((uv_handle_t *)&process->output_poll, poll_closed);
        uv_close((uv_handle_t *)&process->exit_poll, poll_closed);
    } else if (process->launched) {
        pool_run(reap, free_process, process);
    }
}

static void pass_line(struct process *process)
{
    process->events->line(process->owner, buffer_text(&process->line));
    buffer_truncate(&process->line, 0);
}

/* False when there is nothing more for now. A line that is too long is passed on in pieces. */
static bool read_output(struct process *process)
{
    char bytes[4096];
    const ssize_t length = read(process->output_fd, bytes, sizeof bytes);

    if (length == 0)
        uv_poll_stop(&process->output_poll);
    for (ssize_t i = 0; i < length; i++) {
        if (bytes[i] != '\n' && bytes[i] != '\r' && bytes[i] != '\0')
            buffer_add_char(&process->line, bytes[i]);
        if (bytes[i] == '\n' || process->line.length == OPERATION_LINE_MAX)
            pass_line(process);
    }
    return length > 0;
}

static void output_ready(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    read_output(poll->data);
}

static void exited(uv_poll_t *poll, int status, int events)
{
    struct process *process = poll->data;
    siginfo_t how = {0};
    struct failure failure;

    (void)status;
    (void)events;
    uv_poll_stop(&process->exit_poll);
    for (int i = 0; i < DRAIN_READS_MAX && read_output(process); i++)
        continue;
    uv_poll_stop(&process->output_poll);
    if (process->line.length > 0)
        pass_line(process);
    waitid(P_PID, (id_t)process->pid, &how, WEXITED | WNOWAIT | WNOHANG);
    process->running = false;
    if (how.si_code == CLD_EXITED)
        failure_set(&failure, EIO, "it exited with status %d", how.si_status);
    else
        failure_set(&failure, EIO, "it was ended by signal %d", how.si_status);
    process->events->ended(process->owner,
                           how.si_code == CLD_EXITED && how.si_status == 0 ? NULL : &failure);
}

static void watch(struct process *process, uv_poll_t *poll, int fd, uv_poll_cb ready)
{
    uv_poll_init(loop_uv(), poll, fd);
    poll->data = process;
    uv_poll_start(poll, UV_READABLE, ready);
    process->open_polls++;
}

static void launched(void *owner)
{
    struct process *process = owner;

    process->launched = true;
    process->running = !process->failure.code;
    if (!process->events) {
        process_free(process);
    } else if (!process->running) {
        process->events->ended(process->owner, &process->failure);
    } else {
        watch(process, &process->output_poll, process->output_fd, output_ready);
        watch(process, &process->exit_poll, process->exit_fd, exited);
        if (process->early_signal)
            process_signal(process, process->early_signal);
        process->events->started(process->owner);
    }
}

struct process *process_start(const struct process_order *order,
                              const struct process_events *events, void *owner)
{
    struct process *process = memory_new(1, sizeof *process);

    process->events = events;
    process->owner = owner;
    process->output_fd = process->exit_fd = -1;
    process->folder = text_copy(order->folder);
    process->user.uid = order->uid;
    process->user.gid = order->gid;
    strings_copy(&process->arguments, order->arguments);
    strings_copy(&process->environment, order->environment);
    pool_run(launch, launched, process);
    return process;
}

void process_signal(struct process *process, int signal_number)
{
    if (!process->launched)
        process->early_signal = signal_number;
    else if (process->pid > 0)
        kill(-process->pid, signal_number);
}

bool process_owns(const struct process *process, pid_t pid)
{
    return process && process->pid > 0 && pid > 0 && getsid(pid) == process->pid;
}
