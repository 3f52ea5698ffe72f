/*
 * The saved state as the control thread sees it: all rows in memory, written behind on the pool.
 * With no file open, as in `beamfs check`, rows are only kept in memory.
 */
#pragma once

#include "devices/core/store.h"
#include "proto/text/list.h"

enum state_urgency {
    STATE_NOW,  /* the write starts as soon as the one before has ended */
    STATE_SOON, /* within 40 ms, so that a fast scan costs few writes */
};

struct state_waiter {
    struct list_node node;
    void (*saved)(void *owner, const struct failure *failure);
    void *owner;
};

int state_open(const char *path, struct failure *failure);
void state_announce_leaving(void);

/* Writes what is left, and blocks to do so. The loop must have been closed. */
void state_close(void);

/* NULL if there is none. Valid until the next change of that row. */
const struct state_row *state_get(const char *device, const char *name);
bool state_has_device(const char *device);

/* A row that exists keeps its base. */
void state_put(const char *device, const char *name, const char *value, const char *base,
               enum state_urgency urgency);
void state_remove(const struct state_row *row);

/* True if the row's last change has yet to be handed to the disk. */
bool state_is_pending(const char *device, const char *name);

/* Calls back once all that was put is safely on disk (`failure` is NULL), or could not be. */
void state_await(struct state_waiter *waiter, void (*saved)(void *owner, const struct failure *),
                 void *owner);

/* True while someone awaits a write. */
bool state_is_busy(void);
