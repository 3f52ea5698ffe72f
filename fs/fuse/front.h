/*
 * The front thread: it answers look-ups and reads of published values itself, and posts all else
 * to the control thread, which replies to the kernel directly. It never waits.
 */
#pragma once

#include "proto/text/failure.h"

/* Callers block until front_start. `source` is a path; `options` is what -o gave, or NULL. */
int front_mount(const char *source, const char *mountpoint, const char *options,
                struct failure *failure);

/* `unmounted` is called on the control thread if someone else takes the mount away. */
void front_start(void (*unmounted)(void *unused));

/* Joins the thread. Parked requests can still be answered. */
void front_stop(void);

/* After the loop has closed. */
void front_unmount(void);
