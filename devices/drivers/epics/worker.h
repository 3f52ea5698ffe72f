/* The thread that owns libca's context. Calls into the library can block, so it makes them all. */
#pragma once

#include "devices/drivers/epics/libca.h"
#include "proto/link/loop.h"

/* There is a context while anyone holds it. The first hold loads libca and starts the thread. */
int worker_hold(void (*on_exception)(struct libca_exception), struct failure *failure);
void worker_release(void);

/* Runs `run(owner)` on that thread, in order. What it asks of libca is then sent. */
void worker_submit(struct task *task, void (*run)(void *owner), void *owner);

/* loop_post, for that thread and libca's own. One that was given up on is not heard. */
void worker_post(struct task *task, void (*run)(void *owner), void *owner);
