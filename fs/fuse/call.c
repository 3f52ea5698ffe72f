/*
 * Calls in progress, and their interruption.
 *
 * The kernel sends one INTERRUPT for any signal at all, SIGCHLD included, and none after that.
 * So an interrupted call stays parked unless its caller has a signal that means "stop", and is
 * looked at again until it is answered.
 */
#include "fs/fuse/call.h"

#include <stdlib.h>

#include "fs/fuse/signals.h"
#include "proto/link/timer.h"

static const double RECHECK_SECONDS = 0.02;

static struct list in_progress;
static struct task interrupt_task;
static struct timer recheck;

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
