/*
 * Calls in progress, and their interruption.
 *
 * The kernel sends one INTERRUPT for any signal at all, SIGCHLD included, and none after that.
 * So an interrupted call stays parked unless its caller has a signal that means "stop", and is
 * looked at again until it is answered.
 */
#include "fs/fuse/call.h"

#include <signal.h>
#include <stdlib.h>

#include "proto/link/timer.h"
#include "proto/text/words.h"

static const double RECHECK_SECONDS = 0.02;

static struct list in_progress;
static struct task interrupt_task;
static struct timer recheck;

struct signal_masks {
    uint64_t pending;
    uint64_t blocked;
    uint64_t caught;
};

static uint64_t bit_of(int signal_number)
{
    return (uint64_t)1 << (signal_number - 1);
}

static bool read_masks(pid_t pid, struct signal_masks *masks)
{
    char line[256];

    snprintf(line, sizeof line, "/proc/%d/status", pid);

    FILE *status = pid > 0 ? fopen(line, "re") : NULL;
    if (!status)
        return false;
    while (fgets(line, sizeof line, status)) {
        const uint64_t mask = strtoull(text_skip_words(line, 1), NULL, 16);

        if (text_starts_with(line, "SigPnd:") || text_starts_with(line, "ShdPnd:"))
            masks->pending |= mask;
        else if (text_starts_with(line, "SigBlk:"))
            masks->blocked = mask;
        else if (text_starts_with(line, "SigCgt:"))
            masks->caught = mask;
    }
    fclose(status);
    return true;
}

static bool caller_wants_out(pid_t pid)
{
    const uint64_t stopping =
        bit_of(SIGINT) | bit_of(SIGTERM) | bit_of(SIGHUP) | bit_of(SIGQUIT) | bit_of(SIGKILL);
    /* Other fatal signals show as SIGKILL, except those that dump core. */
    const uint64_t dumping = bit_of(SIGABRT) | bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGILL) |
                             bit_of(SIGFPE) | bit_of(SIGTRAP) | bit_of(SIGSYS) | bit_of(SIGXCPU) |
                             bit_of(SIGXFSZ);
    struct signal_masks masks = {0};

    if (!read_masks(pid, &masks))
        return true;
    return (masks.pending & ~masks.blocked & (stopping | (dumping & ~masks.caught))) != 0;
}

static void check_interrupted(void *unused)
{
    bool any_left = false;

    (void)unused;
    LIST_EACH (node, &in_progress) {
        struct call *call = CONTAINER_OF(node, struct call, node);

        if (!call->interrupted || call->given_up)
            continue;
        call->given_up = caller_wants_out(call->request.caller.pid);
        any_left = any_left || !call->given_up;
        if (call->given_up)
            call->give_up(call);
    }
    if (any_left && !timer_running(&recheck))
        timer_start(&recheck, RECHECK_SECONDS, check_interrupted, NULL);
}

static void note_interrupt(fuse_req_t request, void *owner)
{
    struct call *call = owner;

    (void)request;
    call->interrupted = true;
    loop_post(&interrupt_task, check_interrupted, NULL);
}

struct call *call_new(fuse_req_t request, struct handle *handle, size_t size)
{
    struct call *call = memory_new(1, sizeof *call);

    call->fuse = request;
    call->handle = handle;
    call->size = size;
    call->request.file = handle->file;
    call->request.caller = caller_of(request);
    call->request.owner = call;
    handle->met_control = true;
    return call;
}

static void arrive(void *owner)
{
    struct call *call = owner;

    if (call->give_up)
        list_append(&in_progress, &call->node);
    if (call->interrupted)
        timer_start(&recheck, 0, check_interrupted, NULL);
    call->begin(call);
}

void call_post(struct call *call, void (*begin)(struct call *call),
               void (*give_up)(struct call *call))
{
    call->begin = begin;
    call->give_up = give_up;
    if (give_up)
        fuse_req_interrupt_func(call->fuse, note_interrupt, call);
    loop_post(&call->task, arrive, call);
}

fuse_req_t call_end(struct call *call)
{
    fuse_req_t request = call->fuse;

    /* This waits for a note_interrupt that may be running on the front thread. */
    if (call->give_up)
        fuse_req_interrupt_func(request, NULL, NULL);
    list_remove(&call->node);
    list_remove(&call->read_node);
    request_reset(&call->request);
    buffer_free(&call->text);
    free(call);
    return request;
}
