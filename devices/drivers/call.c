#include "devices/drivers/call.h"

#include <stdlib.h>

/* A request is answered even when it has been cancelled, so it may outlive its call. */
struct pending_call {
    struct request request;
    struct call *call; /* NULL once nobody wants the outcome */
};

static void take_outcome(struct request *request)
{
    struct pending_call *pending = request->owner;
    struct call *call = pending->call;

    if (call)
        call->pending = NULL;
    if (call && call->done)
        call->done(call->owner, request);
    request_reset(request);
    free(pending);
}

static struct request *new_request(struct call *call, struct file *file)
{
    struct pending_call *pending = memory_new(1, sizeof *pending);

    call_abandon(call);
    call->pending = pending;
    pending->call = call;
    pending->request = (struct request){
        .file = file,
        .caller = {.door = call->door, .trusted = true},
        .done = take_outcome,
        .owner = pending,
    };
    return &pending->request;
}

void call_read(struct call *call, struct file *file)
{
    request_read(new_request(call, file));
}

void call_write(struct call *call, struct file *file, const char *text)
{
    request_write(new_request(call, file), text);
}

void call_abandon(struct call *call)
{
    struct pending_call *pending = call->pending;

    if (!pending)
        return;
    call->pending = NULL;
    pending->call = NULL;
    request_cancel(&pending->request);
}
