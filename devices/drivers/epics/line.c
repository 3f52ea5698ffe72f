#include "devices/drivers/epics/line.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/epics/convert.h"
#include "devices/drivers/epics/worker.h"
#include "proto/text/words.h"

/* What libca has said since the control thread last looked. */
struct news {
    bool connected;
    bool updated;
    bool lost;
    struct line_sample sample;
    char *refusal;
};

struct line {
    char *name;
    unsigned flags;
    void *channel; /* the worker's */

    /* Under the lock. */
    struct news news;
    struct line_facts facts;
    bool was_connected;

    /* The control thread's. */
    const struct line_events *events; /* NULL once closed */
    void *owner;
    struct list exchanges;

    struct task opening;
    struct task telling;
    struct task closing;
    struct task freeing;
};

/* One get or put. */
struct exchange {
    struct list_node node;
    struct line *line;
    struct payload payload; /* of a get, only the type and count */
    bool is_put;
    bool is_answered; /* libca calls back */
    int status;
    struct line_sample sample;
    struct task sending;
    struct task telling;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t last_serial;

static struct line_facts facts_of(const struct line *line)
{
    pthread_mutex_lock(&lock);
    const struct line_facts facts = line->facts;
    pthread_mutex_unlock(&lock);
    return facts;
}

/* Any event may close the line. */
static void tell_news(void *owner)
{
    struct line *line = owner;

    pthread_mutex_lock(&lock);
    struct news news = line->news;
    const struct line_facts facts = line->facts;
    line->news = (struct news){0};
    pthread_mutex_unlock(&lock);

    if (line->events && news.lost)
        line->events->lost(line->owner);
    if (line->events && news.connected)
        line->events->connected(line->owner, &facts);
    if (line->events && news.updated)
        line->events->updated(line->owner, &news.sample);
    if (line->events && news.refusal)
        line->events->refused(line->owner, news.refusal);
    value_release(&news.sample.value);
    free(news.refusal);
}

static void free_exchange(struct exchange *exchange)
{
    list_remove(&exchange->node);
    value_release(&exchange->sample.value);
    buffer_free(&exchange->payload.bytes);
    free(exchange);
}

static void tell_outcome(void *owner)
{
    struct exchange *exchange = owner;
    const struct line *line = exchange->line;

    /* The loss of the line follows, and says it better. */
    if (line->events && exchange->status != CA_DISCONNECTED) {
        if (!exchange->is_put)
            line->events->fetched(line->owner, &exchange->sample);
        else if (exchange->is_answered)
            line->events->completed(line->owner, exchange->status);
        else if (exchange->status != CA_OK)
            line->events->refused(line->owner, ca_status_text(exchange->status));
    }
    free_exchange(exchange);
}

/* From here to send_exchange, all runs on the worker's thread or on libca's. */

static void unlock_and_tell(struct line *line)
{
    worker_post(&line->telling, tell_news, line);
    pthread_mutex_unlock(&lock);
}

static struct dbr_data data_of(const struct libca_event *event)
{
    const unsigned type = (unsigned)event->type;
    const size_t count = (size_t)event->count;

    return (struct dbr_data){type, count, event->data, dbr_size(type, count), true};
}

/* With the lock held. An update that failed is an invalid value. */
static struct line_sample sample_of(const struct line *line, const struct libca_event *event)
{
    struct line_sample sample = {
        .alarm = DBR_ALARM_READ, .severity = DBR_INVALID, .serial = ++last_serial};

    if (event->status != CA_OK || !event->data)
        return sample;

    const struct dbr_data data = data_of(event);
    const struct dbr_context context = dbr_context_of(&data);
    sample.value = convert_received(&data, &line->facts, line->flags & LINE_TEXT);
    sample.alarm = context.alarm;
    sample.severity = context.severity;
    sample.time = context.time;
    return sample;
}

static void updated(struct libca_event event)
{
    struct line *line = event.owner;

    pthread_mutex_lock(&lock);
    value_release(&line->news.sample.value);
    line->news.sample = sample_of(line, &event);
    line->news.updated = true;
    unlock_and_tell(line);
}

static struct payload shape_of_reading(const struct line *line, const struct line_facts *facts)
{
    const bool as_label = facts->base == DBR_ENUM && (line->flags & LINE_TEXT);

    /* A count of 0 asks for an array's present length. */
    return (struct payload){.type = DBR_TIME + (as_label ? DBR_STRING : facts->base),
                            .count = facts->capacity > 1 ? 0 : 1};
}

static void finish_connecting(struct line *line, void *channel)
{
    const struct line_facts facts = facts_of(line);
    const struct payload shape = shape_of_reading(line, &facts);
    int status = CA_OK;

    pthread_mutex_lock(&lock);
    line->news.connected = true;
    unlock_and_tell(line);
    if (!(line->flags & LINE_UNWATCHED))
        status = libca.create_subscription(shape.type, shape.count, channel,
                                           CA_EVENT_VALUE | CA_EVENT_ALARM, updated, line, NULL);
    if (status != CA_OK)
        updated((struct libca_event){.owner = line, .status = status});
    libca.flush_io();
}

static void described(struct libca_event event)
{
    struct line *line = event.owner;

    if (event.status == CA_DISCONNECTED)
        return;
    if (event.status == CA_OK && event.data) {
        const struct dbr_data data = data_of(&event);

        pthread_mutex_lock(&lock);
        line->facts.context = dbr_context_of(&data);
        pthread_mutex_unlock(&lock);
    }
    finish_connecting(line, event.channel);
}

static void connection_changed(struct libca_connection connection)
{
    struct line *line = libca.puser(connection.channel);
    const short base = libca.field_type(connection.channel);
    const size_t capacity = libca.element_count(connection.channel);

    pthread_mutex_lock(&lock);
    if (connection.change != LIBCA_CONNECTED || line->was_connected || base < 0 ||
        base >= DBR_BASE_COUNT) {
        line->news.lost = true;
        unlock_and_tell(line);
        return;
    }
    line->was_connected = true;
    line->facts = (struct line_facts){.base = (enum dbr_base)base, .capacity = capacity};

    const bool describes = (line->flags & LINE_DESCRIBED) && base != DBR_STRING && base != DBR_ENUM;
    pthread_mutex_unlock(&lock);
    if (describes && libca.array_get_callback(DBR_CONTROL + DBR_DOUBLE, 1, connection.channel,
                                              described, line) == CA_OK)
        libca.flush_io();
    else
        finish_connecting(line, connection.channel);
}

/* Exceptions without a channel are about a circuit, whose channels are each told. */
static void excepted(struct libca_exception exception)
{
    struct line *line = exception.channel ? libca.puser(exception.channel) : NULL;

    if (!line || exception.status == CA_DISCONNECTED)
        return;
    pthread_mutex_lock(&lock);
    free(line->news.refusal);
    line->news.refusal = text_copy(
        exception.text && *exception.text ? exception.text : ca_status_text((int)exception.status));
    text_make_printable(line->news.refusal);
    unlock_and_tell(line);
}

static void answered(struct libca_event event)
{
    struct exchange *exchange = event.owner;

    pthread_mutex_lock(&lock);
    exchange->status = event.status;
    if (!exchange->is_put)
        exchange->sample = sample_of(exchange->line, &event);
    pthread_mutex_unlock(&lock);
    worker_post(&exchange->telling, tell_outcome, exchange);
}

static void create_channel(void *owner)
{
    struct line *line = owner;
    void *channel = NULL;

    /* Passing through the lock is what orders this before the callbacks. */
    pthread_mutex_lock(&lock);
    line->channel = NULL;
    pthread_mutex_unlock(&lock);
    if (libca.create_channel(line->name, connection_changed, line, 0, &channel) == CA_OK)
        line->channel = channel;
}

static void free_line(void *owner)
{
    struct line *line = owner;

    LIST_EACH (node, &line->exchanges)
        free_exchange(CONTAINER_OF(node, struct exchange, node));
    free(line->name);
    free(line);
}

/* Clearing waits for callbacks, so whatever they posted is ahead of the freeing. */
static void clear_channel(void *owner)
{
    struct line *line = owner;

    if (line->channel)
        libca.clear_channel(line->channel);
    pthread_mutex_lock(&lock);
    worker_post(&line->freeing, free_line, line);
    pthread_mutex_unlock(&lock);
}

/* Once libca has it, the exchange may be answered and freed at any moment. */
static void send_exchange(void *owner)
{
    struct exchange *exchange = owner;

    pthread_mutex_lock(&lock);
    struct payload payload = exchange->payload;
    const bool is_put = exchange->is_put;
    const bool is_answered = exchange->is_answered;
    void *channel = exchange->line->channel;
    exchange->payload.bytes = (struct buffer){0};
    pthread_mutex_unlock(&lock);

    int status = CA_OK;
    if (!is_put)
        status = libca.array_get_callback(payload.type, payload.count, channel, answered, exchange);
    else if (is_answered)
        status = libca.array_put_callback(payload.type, payload.count, channel, payload.bytes.data,
                                          answered, exchange);
    else
        status = libca.array_put(payload.type, payload.count, channel, payload.bytes.data);
    buffer_free(&payload.bytes);
    if (status != CA_OK || !is_answered)
        answered((struct libca_event){.owner = exchange, .status = status});
}

int lines_hold(struct failure *failure)
{
    return worker_hold(excepted, failure);
}

void lines_release(void)
{
    worker_release();
}

struct line *line_open(const char *name, unsigned flags, const struct line_events *events,
                       void *owner)
{
    struct line *line = memory_new(1, sizeof *line);

    line->name = text_copy(name);
    line->flags = flags;
    line->events = events;
    line->owner = owner;
    worker_submit(&line->opening, create_channel, line);
    return line;
}

void line_close(struct line *line)
{
    line->events = NULL;
    worker_submit(&line->closing, clear_channel, line);
}

static void submit(struct line *line, struct payload payload, bool is_put, bool is_answered)
{
    struct exchange *exchange = memory_new(1, sizeof *exchange);

    *exchange = (struct exchange){
        .line = line, .payload = payload, .is_put = is_put, .is_answered = is_answered};
    list_append(&line->exchanges, &exchange->node);
    worker_submit(&exchange->sending, send_exchange, exchange);
}

void line_fetch(struct line *line)
{
    const struct line_facts facts = facts_of(line);

    submit(line, shape_of_reading(line, &facts), false, true);
}

int line_write(struct line *line, const struct value *value, bool complete, struct failure *failure)
{
    const struct line_facts facts = facts_of(line);
    struct payload payload = {0};

    if (convert_to_send(value, &facts, &payload, failure))
        return failure_about(failure, line->name);
    submit(line, payload, true, complete);
    return 0;
}
