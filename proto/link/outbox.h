/* A link's messages that wait to be sent, and those that have failed. For link.c alone. */
#pragma once

#include "proto/link/link.h"
#include "proto/link/loop.h"

enum {
    QUEUE_NEXT,
    QUEUE_STOPS,
    QUEUE_COMMANDS,
    QUEUE_POLLS,
    QUEUE_COUNT
};

struct exchange {
    struct list_node node;
    struct link_message message;
    struct failure failure;
    uint8_t bytes[];
};

/* Zeroed, it is empty. */
struct outbox {
    struct list queues[QUEUE_COUNT];
    size_t count;
    struct list failed; /* their owners have yet to be told */
    struct task telling;
};

struct exchange *exchange_new(const struct link_message *message);

/* Tells its owner, and frees it. */
void exchange_end(struct exchange *exchange, struct link_reply reply);

/* Queues it by its class, or fails it if there is no room. */
void outbox_add(struct outbox *outbox, struct exchange *exchange);

/* The next to be sent, or NULL. It stays until it is taken. */
struct exchange *outbox_first(const struct outbox *outbox);
struct exchange *outbox_take(struct outbox *outbox, struct exchange *exchange);

/* For one that is in no queue. Its owner is told after the present event. */
void outbox_fail(struct outbox *outbox, struct exchange *exchange, int code, const char *why);
void outbox_fail_all(struct outbox *outbox, const char *why);

/* As link_cancel_starts and link_forget. */
void outbox_cancel_starts(struct outbox *outbox, const void *owner);
void outbox_forget(struct outbox *outbox, const void *owner);

/* Drops everything in silence. */
void outbox_clear(struct outbox *outbox);
