#include "proto/link/link.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/link/connection.h"
#include "proto/link/outbox.h"
#include "proto/link/timer.h"
#include "proto/text/buffer.h"
#include "proto/text/number.h"

static const double BACKOFF_FIRST = 0.05;
static const double BACKOFF_MOST = 2;

enum link_state {
    DOWN,
    CONNECTING,
    GREETING,
    UP
};

struct link {
    struct endpoint endpoint;
    const struct link_events *events;
    void *owner;
    struct connection *connection;
    enum link_state state;
    struct outbox outbox; /* until it is UP, this holds only LINK_NEXT */
    struct exchange *current;
    bool in_callback; /* of a reply, which may yet continue its exchange */
    struct buffer input;
    struct timer deadline; /* of the connection attempt, the reply, or the back-off */
    struct timer gap_end;
    struct task sending;
    struct link_counters counters;
    double timeout;
    double gap;
    double quiet_since;
    double up_since;
    double backoff;
};

static void send_next(void *owner);
static void connect_now(void *owner);

static void fail_everything(struct link *link, const struct failure *why)
{
    if (link->current)
        outbox_fail(&link->outbox, link->current, why->code == ETIMEDOUT ? ETIMEDOUT : EHOSTDOWN,
                    why->text);
    link->current = NULL;
    outbox_fail_all(&link->outbox, why->text);
}

void link_drop(struct link *link, const struct failure *why)
{
    if (link->state == DOWN)
        return;
    /* A link that fails again at once has not earned a quick retry. */
    if (link->state == UP && clock_now() - link->up_since > link->backoff)
        link->backoff = BACKOFF_FIRST;
    link->state = DOWN;
    connection_abort(link->connection);
    link->connection = NULL;
    timer_stop(&link->gap_end);
    timer_start(&link->deadline, link->backoff, connect_now, link);
    link->backoff = fmin(2 * link->backoff, BACKOFF_MOST);
    fail_everything(link, why);
    link->events->down(link->owner, why);
}

void link_suspend(struct link *link, const struct failure *why)
{
    link_drop(link, why);
    timer_stop(&link->deadline);
}

void link_resume(struct link *link)
{
    if (link->state != DOWN)
        return;
    link->backoff = BACKOFF_FIRST;
    timer_start(&link->deadline, 0, connect_now, link);
}

static double timeout_of(const struct link *link)
{
    const bool has_own = link->current && link->current->message.timeout > 0;

    return has_own ? link->current->message.timeout : link->timeout;
}

static void time_out(void *owner)
{
    struct link *link = owner;
    struct failure why;

    link->counters.timeouts++;
    failure_set(&why, ETIMEDOUT, "no %s within %s s", link->current ? "reply" : "connection",
                number_format(timeout_of(link)).text);
    link_drop(link, &why);
}

static void finish_current(struct link *link, size_t length)
{
    struct exchange *exchange = link->current;
    const uint8_t *bytes = (const uint8_t *)buffer_text(&link->input);

    link->current = NULL;
    link->quiet_since = clock_now();
    timer_stop(&link->deadline);
    link->in_callback = true;
    exchange_end(exchange, (struct link_reply){.bytes = bytes, .length = length});
    link->in_callback = false;
    buffer_consume(&link->input, length);
    if (link->input.length == 0 && link->input.capacity > LINK_REPLY_MAX)
        buffer_free(&link->input);
    loop_defer(&link->sending, send_next, link);
}

static void discard_input(struct link *link, size_t length)
{
    link->counters.bytes_discarded += length;
    buffer_consume(&link->input, length);
}

static void accept_silence(void *owner)
{
    struct link *link = owner;

    discard_input(link, link->input.length);
    finish_current(link, 0);
}

static void await_reply(struct link *link)
{
    timer_start(&link->deadline, timeout_of(link),
                link->current->message.may_go_unanswered ? accept_silence : time_out, link);
}

static void pass_piece(struct link *link, size_t length)
{
    buffer_consume(&link->input, length);
    await_reply(link);
}

/* An empty LINK_NEXT message waits for a reply that may have arrived already. */
static bool awaits_further_reply(const struct link *link)
{
    const struct exchange *next = outbox_first(&link->outbox);

    return next && next->message.class == LINK_NEXT && next->message.length == 0;
}

static void take_unasked(struct link *link)
{
    const uint8_t *bytes = (const uint8_t *)link->input.data;

    if (link->events->unasked)
        buffer_consume(&link->input, link->events->unasked(link->owner, bytes, link->input.length));
    else
        discard_input(link, link->input.length);
}

static void limit_input(struct link *link)
{
    const size_t own_limit = link->current ? link->current->message.reply_max : 0;
    const size_t limit = own_limit ? own_limit : LINK_REPLY_MAX;
    struct failure why;

    if (link->input.length <= limit)
        return;
    failure_set(&why, EIO, "a reply is over the limit of %zu bytes", limit);
    link_drop(link, &why);
}

static void digest_input(struct link *link)
{
    while (link->current && link->input.length > 0) {
        const struct link_message *message = &link->current->message;
        const ssize_t length =
            message->frame((const uint8_t *)link->input.data, link->input.length, message->context);

        if (length == 0)
            break;
        if (length < 0 && message->streams)
            pass_piece(link, (size_t)-length);
        else if (length < 0)
            discard_input(link, (size_t)-length);
        else
            finish_current(link, (size_t)length);
    }
    if (link->state == DOWN)
        return;
    if (!link->current && link->input.length > 0 && !awaits_further_reply(link))
        take_unasked(link);
    limit_input(link);
}

static void transmit(struct link *link, const struct exchange *exchange)
{
    static const uint8_t HIDDEN[] = "[secret]";
    const size_t length = exchange->message.length;

    if (length == 0)
        return;
    link->counters.requests++;
    link->counters.bytes_sent += length;
    connection_write(link->connection, exchange->bytes, length);
    if (exchange->message.is_secret)
        link->events->traffic(link->owner, true, HIDDEN, sizeof HIDDEN - 1);
    else
        link->events->traffic(link->owner, true, exchange->bytes, length);
}

static bool is_in_gap(const struct link *link)
{
    return link->gap > 0 && clock_now() < link->quiet_since + link->gap;
}

static void send_next(void *owner)
{
    struct link *link = owner;
    struct exchange *next = outbox_first(&link->outbox);

    if (!next || link->current)
        return;
    if (is_in_gap(link) && !awaits_further_reply(link)) {
        timer_start_at(&link->gap_end, link->quiet_since + link->gap, send_next, link);
        return;
    }
    link->current = outbox_take(&link->outbox, next);
    transmit(link, link->current);
    if (link->current->message.frame)
        await_reply(link);
    else
        finish_current(link, 0);
    digest_input(link);
    if (link->connection && connection_backlog(link->connection) > LINK_REPLY_MAX)
        link_drop(link, &(struct failure){ETIMEDOUT, "the other end has stopped reading"});
}

static void opened(void *owner)
{
    struct link *link = owner;

    timer_stop(&link->deadline);
    buffer_free(&link->input);
    link->state = GREETING;
    link->events->connected(link->owner);
}

static void received(void *owner, const uint8_t *bytes, size_t length)
{
    struct link *link = owner;

    link->counters.bytes_received += length;
    link->events->traffic(link->owner, false, bytes, length);
    buffer_add(&link->input, bytes, length);
    digest_input(link);
}

static void lost(void *owner, const char *why)
{
    struct link *link = owner;
    struct failure failure;

    link->connection = NULL;
    failure_set(&failure, EHOSTDOWN, "%s", why);
    link_drop(link, &failure);
}

static void connect_now(void *owner)
{
    static const struct connection_events EVENTS = {opened, received, lost};
    struct link *link = owner;

    link->state = CONNECTING;
    link->connection = connection_open(&link->endpoint, &EVENTS, link);
    timer_start(&link->deadline, link->timeout, time_out, link);
}

struct link *link_new(const struct endpoint *endpoint, const struct link_events *events,
                      void *owner)
{
    struct link *link = memory_new(1, sizeof *link);

    link->endpoint = *endpoint;
    link->events = events;
    link->owner = owner;
    link->timeout = 2;
    link->backoff = BACKOFF_FIRST;
    timer_start(&link->deadline, 0, connect_now, link);
    return link;
}

void link_free(struct link *link)
{
    if (!link)
        return;
    free(link->current);
    outbox_clear(&link->outbox);
    loop_cancel(&link->sending);
    timer_stop(&link->deadline);
    timer_stop(&link->gap_end);
    connection_close(link->connection);
    buffer_free(&link->input);
    free(link);
}

void link_set_timing(struct link *link, double timeout, double gap)
{
    link->timeout = timeout;
    link->gap = gap;
}

void link_cancel_starts(struct link *link, const void *owner)
{
    outbox_cancel_starts(&link->outbox, owner);
}

/* A stop waits for no other device's halt, unless sending it now could lead to a callback. */
static void send_stop(struct link *link)
{
    struct exchange *next = outbox_first(&link->outbox);
    const bool is_free =
        !link->current && !link->in_callback && link->input.length == 0 && !is_in_gap(link);

    if (!is_free || !next || next->message.class != LINK_STOP || !next->message.frame) {
        loop_defer_first(&link->sending, send_next, link);
        return;
    }
    link->current = outbox_take(&link->outbox, next);
    transmit(link, next);
    await_reply(link);
}

void link_send(struct link *link, const struct link_message *message)
{
    struct exchange *exchange = exchange_new(message);

    if (link->state < (message->class == LINK_NEXT ? GREETING : UP)) {
        outbox_fail(&link->outbox, exchange, EHOSTDOWN, "the controller is offline");
        return;
    }
    outbox_add(&link->outbox, exchange);
    if (message->class == LINK_STOP)
        send_stop(link);
    else
        loop_defer(&link->sending, send_next, link);
}

void link_ready(struct link *link)
{
    if (link->state != GREETING)
        return;
    link->state = UP;
    link->up_since = clock_now();
    link->counters.connects++;
}

/* The framer's context may die with its owner, so the reply can no longer be told from others. */
static void forget_current(struct link *link)
{
    link->current->message.done = NULL;
    if (link->current->message.context)
        link_drop(link, &(struct failure){EHOSTDOWN, "a device was removed in mid-exchange"});
}

void link_forget(struct link *link, const void *owner)
{
    if (!link)
        return;
    outbox_forget(&link->outbox, owner);
    if (link->current && link->current->message.owner == owner)
        forget_current(link);
}

bool link_is_up(const struct link *link)
{
    return link && link->state == UP;
}

bool link_has_commands(const struct link *link)
{
    if (!link_is_up(link))
        return false;

    const struct exchange *next = outbox_first(&link->outbox);
    return (link->current && link->current->message.class != LINK_POLL) ||
           (next && next->message.class != LINK_POLL);
}

const struct link_counters *link_counters(const struct link *link)
{
    return &link->counters;
}

void link_count_timeout(struct link *link)
{
    link->counters.timeouts++;
}

ssize_t link_frame_line(const uint8_t *bytes, size_t length, void *context)
{
    const uint8_t *end = memchr(bytes, '\n', length);

    (void)context;
    return end ? end - bytes + 1 : 0;
}
