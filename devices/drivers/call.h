/* A read or a write that a driver makes of another device's file, and can walk away from. */
#pragma once

#include "devices/core/request.h"

/* Embedded in its owner, who fills in all but `pending`. It makes one request at a time. */
struct call {
    const char *door; /* as system/log is to name the caller */
    /* May be NULL. The call is free for its next request by then. */
    void (*done)(void *owner, struct request *request);
    void *owner;
    struct pending_call *pending; /* NULL unless a request is under way */
};

/* Each abandons the call's earlier request. `done` is never called from inside. */
void call_read(struct call *call, struct file *file);
void call_write(struct call *call, struct file *file, const char *text);

/* Cancels the request, if there is one. `done` does not follow. */
void call_abandon(struct call *call);
