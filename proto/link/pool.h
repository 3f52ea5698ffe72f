/*
 * Threads for work that may block. libuv has a pool, but its loop spins until a waker has finished
 * waking it: at real-time priority that keeps the waker off the processor, for up to a second.
 */
#pragma once

#include <stdbool.h>

/* Runs `work(owner)` on the pool, then any `done(owner)` on the control thread. */
void pool_run(void (*work)(void *owner), void (*done)(void *owner), void *owner);

/* As pool_run, on other threads, so that a dead name server cannot hold up saving the state. */
void pool_run_lookup(void (*work)(void *owner), void (*done)(void *owner), void *owner);

/* True until the `done` of all work has run. */
bool pool_is_busy(void);

/* Ends the threads. It must not be busy. */
void pool_close(void);
