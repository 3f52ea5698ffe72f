/* The thread that owns libca's context. Calls into the library can block, so it makes them all. */
#pragma once

#include "devices/drivers/epics/libca.h"
#include "proto/link/loop.h"

/* The first holder loads the library and starts the thread. */
int worker_hold(void (*on_exception)(struct libca_exception), struct failure *failure);

/* The last one lets it finish its tasks, and waits a moment for that: for shutting down. */
void worker_release(void);

/* Runs `run(owner)` on that thread, in order. What it asks of libca is then sent. */
void worker_submit(struct task *task, void (*run)(void *owner), void *owner);

/* loop_post, for that thread and libca's own. One that was given up on is not heard. */
void worker_post(struct task *task, void (*run)(void *owner), void *owner);
