#include "proto/link/outbox.h"

#include <stdlib.h>
#include <string.h>

static struct exchange *exchange_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct exchange, node);
}

struct exchange *exchange_new(const struct link_message *message)
{
    struct exchange *exchange = memory_new(1, sizeof *exchange + message->length);

    exchange->message = *message;
    if (message->length > 0)
        memcpy(exchange->bytes, message->bytes, message->length);
    return exchange;
}

void exchange_end(struct exchange *exchange, struct link_reply reply)
{
    reply.context = exchange->message.context;
    if (exchange->message.done)
        exchange->message.done(exchange->message.owner, &reply);
    free(exchange);
}

void outbox_add(struct outbox *outbox, struct exchange *exchange)
{
    static const size_t QUEUE_OF[] = {
        [LINK_NEXT] = QUEUE_NEXT,        [LINK_STOP] = QUEUE_STOPS, [LINK_START] = QUEUE_COMMANDS,
        [LINK_COMMAND] = QUEUE_COMMANDS, [LINK_POLL] = QUEUE_POLLS,
    };
    const enum link_class class = exchange->message.class;

    if (outbox->count >= (class <= LINK_STOP ? 2 * LINK_QUEUE_MAX : LINK_QUEUE_MAX)) {
        outbox_fail(outbox, exchange, EBUSY, "too many commands are waiting for the controller");
        return;
    }
    if (class == LINK_STOP)
        outbox_cancel_starts(outbox, exchange->message.owner);
    list_append(&outbox->queues[QUEUE_OF[class]], &exchange->node);
    outbox->count++;
}

struct exchange *outbox_first(const struct outbox *outbox)
{
    for (size_t i = 0; i < QUEUE_COUNT; i++) {
        if (!list_empty(&outbox->queues[i]))
            return exchange_of(outbox->queues[i].first);
    }
    return NULL;
}

struct exchange *outbox_take(struct outbox *outbox, struct exchange *exchange)
{
    list_remove(&exchange->node);
    outbox->count--;
    return exchange;
}

static void tell_failures(void *owner)
{
    struct outbox *outbox = owner;

    while (!list_empty(&outbox->failed)) {
        struct exchange *exchange = exchange_of(list_pop(&outbox->failed));

        exchange_end(exchange, (struct link_reply){.failure = &exchange->failure});
    }
}

void outbox_fail(struct outbox *outbox, struct exchange *exchange, int code, const char *why)
{
    failure_set(&exchange->failure, code, "%s", why);
    list_append(&outbox->failed, &exchange->node);
    loop_defer(&outbox->telling, tell_failures, outbox);
}

void outbox_fail_all(struct outbox *outbox, const char *why)
{
    for (struct exchange *first = outbox_first(outbox); first; first = outbox_first(outbox))
        outbox_fail(outbox, outbox_take(outbox, first), EHOSTDOWN, why);
}

void outbox_cancel_starts(struct outbox *outbox, const void *owner)
{
    LIST_EACH (node, &outbox->queues[QUEUE_COMMANDS]) {
        struct exchange *exchange = exchange_of(node);

        if (exchange->message.class == LINK_START && exchange->message.owner == owner)
            outbox_fail(outbox, outbox_take(outbox, exchange), ECANCELED,
                        "stopped before it was sent");
    }
}

void outbox_forget(struct outbox *outbox, const void *owner)
{
    for (size_t i = 0; i < QUEUE_COUNT; i++) {
        LIST_EACH (node, &outbox->queues[i]) {
            struct link_message *message = &exchange_of(node)->message;

            if (message->owner == owner && i == QUEUE_STOPS && !message->context)
                message->done = NULL;
            else if (message->owner == owner)
                free(outbox_take(outbox, exchange_of(node)));
        }
    }
    LIST_EACH (node, &outbox->failed) {
        if (exchange_of(node)->message.owner == owner)
            exchange_of(node)->message.done = NULL;
    }
}

void outbox_clear(struct outbox *outbox)
{
    outbox_fail_all(outbox, "");
    while (!list_empty(&outbox->failed))
        free(exchange_of(list_pop(&outbox->failed)));
    loop_cancel(&outbox->telling);
}
