/* The control thread's event loop. Only loop_post may be called from another thread. */
#pragma once

#include <uv.h>

#include "proto/text/list.h"

/* A piece of work, embedded in its owner. Queueing one that is already queued does nothing. */
struct task {
    struct list_node node;
    void (*run)(void *owner);
    void *owner;
};

void loop_open(void);

/* Runs until loop_stop. */
void loop_run(void);
void loop_stop(void);

/* Waits for closing handles and work on the pool, then frees the loop. */
void loop_close(void);

uv_loop_t *loop_uv(void);

/* Runs `run(owner)` once the present event has been dealt with, and before the loop sleeps. */
void loop_defer(struct task *task, void (*run)(void *owner), void *owner);

/* As loop_defer, but ahead of the tasks that are waiting: for sending a stop. */
void loop_defer_first(struct task *task, void (*run)(void *owner), void *owner);

/*
 * As loop_defer, but only when no deferred task is left. Callers are answered this way, so that
 * all that follows from a command is published before its answer.
 */
void loop_defer_last(struct task *task, void (*run)(void *owner), void *owner);

/* Withdraws a deferred task, if it is queued. */
void loop_cancel(struct task *task);

/* Runs the deferred tasks now. For start-up and for tests: the loop does this by itself. */
void loop_drain(void);

/* From any thread: runs `run(owner)` on the control thread, in the order of posting. */
void loop_post(struct task *task, void (*run)(void *owner), void *owner);
