/* One client's connection to one PV, and reading through it. */
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/access.h"
#include "fs/serve/epics/put.h"
#include "fs/serve/epics/server.h"
#include "fs/serve/errand.h"

/* How often a file that publishes nothing is read for its subscribers. */
static const double ASKING_PERIOD = 1;

enum {
    REPLY_MAX = 128 * 1024 * 1024
};

/* A read of a file that publishes nothing. */
struct query {
    struct list_node node;
    struct channel *channel;
    struct ca_header header; /* its command is CA_SUBSCRIBE if it is for all subscribers */
    struct errand *errand;
};

static int compare_ids(const void *a, const void *b)
{
    const uint32_t first = ((const struct channel *)a)->id;
    const uint32_t second = ((const struct channel *)b)->id;

    return (first > second) - (first < second);
}

struct channel *channel_find(const struct circuit *circuit, uint32_t id)
{
    struct channel *const *found =
        tfind(&(struct channel){.id = id}, &circuit->channels_by_id, compare_ids);

    return found ? *found : NULL;
}

/* A file that can only be written still reads as something, since clients insist on reading. */
static bool may_read(const struct channel *channel)
{
    const struct file *file = channel->pv.file;
    struct failure ignored;

    return !(file_attribute(file)->flags & ATTR_READ) ||
           access_check(&channel->circuit->session->caller, file, ATTR_READ, &ignored) == 0;
}

static bool may_write(const struct channel *channel)
{
    const struct circuit *circuit = channel->circuit;
    const struct file *target = pv_target(&channel->pv);
    struct failure ignored;

    if (!file_flag(&circuit->server->files[EPICS_WRITE]))
        return false;
    /* A region's files come and go, and rights are told only once. */
    if (!target)
        return channel->pv.field->target && strchr(channel->pv.field->target, '#');
    return access_check_mode(&circuit->session->caller, target, ATTR_WRITE, &ignored) == 0;
}

static void count_channel(struct circuit *circuit, int change)
{
    struct file *total = &circuit->server->files[EPICS_CHANNELS];

    circuit->channel_count += (size_t)change;
    publish_number(total, file_number(total) + change);
}

static void announce(const struct channel *channel)
{
    struct buffer *out = circuit_output(channel->circuit);
    const uint32_t rights =
        (may_read(channel) ? CA_MAY_READ : 0) | (may_write(channel) ? CA_MAY_WRITE : 0);

    ca_add(out, (struct ca_header){CA_ACCESS_RIGHTS, .p1 = channel->client_id, .p2 = rights}, NULL,
           0);
    ca_add(out,
           (struct ca_header){CA_CREATE_CHANNEL, (uint16_t)pv_type(&channel->pv),
                              (uint32_t)channel->capacity, channel->client_id, channel->id},
           NULL, 0);
}

void channel_create(struct circuit *circuit, const struct ca_message *message)
{
    struct pv pv;

    if (circuit->channel_count == CIRCUIT_CHANNELS_MAX ||
        !server_find(circuit->server, ca_name(message), &pv)) {
        ca_add(circuit_output(circuit),
               (struct ca_header){CA_NO_SUCH_CHANNEL, .p1 = message->header.p1}, NULL, 0);
        return;
    }

    struct channel *channel = memory_new(1, sizeof *channel);
    do
        channel->id = ++circuit->last_id;
    while (channel_find(circuit, channel->id));
    channel->client_id = message->header.p1;
    channel->circuit = circuit;
    channel->pv = pv;
    channel->pv.record = server_record(circuit->server, &pv);
    channel->capacity = pv_capacity(&channel->pv);
    part_hold(file_part(pv.file));
    tsearch(channel, &circuit->channels_by_id, compare_ids);
    list_append(&circuit->channels, &channel->in_circuit);
    count_channel(circuit, 1);
    announce(channel);
}

static void free_query(struct query *query)
{
    query->channel->circuit->request_count--;
    list_remove(&query->node);
    free(query);
}

void channel_destroy(struct channel *channel)
{
    struct circuit *circuit = channel->circuit;

    subscriptions_drop(channel);
    puts_abandon(channel);
    LIST_EACH (node, &channel->queries) {
        struct query *query = CONTAINER_OF(node, struct query, node);

        errand_forget(query->errand);
        errand_interrupt(query->errand);
        free_query(query);
    }
    timer_stop(&channel->asking);
    loop_cancel(&channel->retiring);
    tdelete(channel, &circuit->channels_by_id, compare_ids);
    list_remove(&channel->in_circuit);
    value_release(&channel->answer.value);
    record_release(channel->pv.record);
    part_release(file_part(channel->pv.file));
    free(channel);
    count_channel(circuit, -1);
}

static void retire(void *owner)
{
    struct channel *channel = owner;

    ca_add(circuit_output(channel->circuit),
           (struct ca_header){CA_CHANNEL_GONE, .p1 = channel->client_id}, NULL, 0);
    channel_destroy(channel);
}

void channel_retire(struct channel *channel)
{
    loop_defer(&channel->retiring, retire, channel);
}

void channel_send_error(struct channel *channel, const struct ca_header *request,
                        enum ca_status status, const char *text)
{
    ca_add_error(circuit_output(channel->circuit), request, channel->client_id, status, text);
}

enum ca_status channel_check_read(const struct channel *channel, const struct ca_header *request)
{
    if (request->type >= DBR_TYPE_COUNT)
        return CA_BAD_TYPE;
    if (request->count > channel->capacity)
        return CA_BAD_COUNT;
    return may_read(channel) ? CA_OK : CA_NO_READ_ACCESS;
}

void channel_send(struct channel *channel, const struct ca_header *request,
                  const struct reading *reading)
{
    const struct dbr_source source = pv_source(&channel->pv, reading);
    const size_t held = source.count < channel->capacity ? source.count : channel->capacity;
    const size_t count = request->count > 0 ? request->count : held;
    const size_t size = dbr_size(request->type, count);
    struct ca_header reply = {request->command, request->type, (uint32_t)count, CA_OK, request->p2};

    if (source.count > channel->capacity && !pv_is_asked(&channel->pv)) {
        channel_retire(channel);
        return;
    }
    if (size > REPLY_MAX || source.count > channel->capacity) {
        channel_send_error(channel, request, CA_TOO_LARGE, ca_status_text(CA_TOO_LARGE));
        return;
    }

    uint8_t *payload = memory_new(size, 1);
    /* The plain types have no alarm with which to mark a stale value. */
    if (!dbr_encode(payload, request->type, count, &source, &reading->context) ||
        (reading->error && request->type < DBR_STATUS))
        reply.p1 = CA_READ_FAILED;
    ca_add(circuit_output(channel->circuit), reply, payload, size);
    free(payload);
}

static void ask_for_subscribers(void *owner);

static void take_answer(struct channel *channel, const struct query *query)
{
    struct reading reading = pv_answer(&channel->pv, errand_request(query->errand));

    if (query->header.command == CA_READ)
        channel_send(channel, &query->header, &reading);
    else
        timer_start(&channel->asking, ASKING_PERIOD, ask_for_subscribers, channel);
    if (list_empty(&channel->subscriptions)) {
        value_release(&reading.value);
        return;
    }
    value_release(&channel->answer.value);
    channel->answer = reading;
    channel->answered = true;
    subscriptions_review(channel);
}

static void answered(void *owner, const struct failure *failure)
{
    struct query *query = owner;

    (void)failure;
    if (file_exists(query->channel->pv.file))
        take_answer(query->channel, query);
    else
        channel_retire(query->channel);
    free_query(query);
}

static void ask(struct channel *channel, const struct ca_header *header)
{
    struct query *query = memory_new(1, sizeof *query);

    query->channel = channel;
    query->header = *header;
    list_append(&channel->queries, &query->node);
    channel->circuit->request_count++;
    channel->circuit->yielding = true;
    query->errand =
        errand_read(&channel->circuit->session->caller, channel->pv.file, answered, query);
}

static void ask_for_subscribers(void *owner)
{
    struct channel *channel = owner;

    if (!list_empty(&channel->subscriptions))
        ask(channel, &(struct ca_header){.command = CA_SUBSCRIBE});
}

void channel_keep_asking(struct channel *channel)
{
    LIST_EACH (node, &channel->queries) {
        if (CONTAINER_OF(node, struct query, node)->header.command == CA_SUBSCRIBE)
            return;
    }
    timer_stop(&channel->asking);
    channel->answered = false;
    ask_for_subscribers(channel);
}

void channel_read(struct channel *channel, const struct ca_header *request)
{
    const enum ca_status status = channel_check_read(channel, request);

    if (status != CA_OK) {
        channel_send_error(channel, request, status, ca_status_text(status));
    } else if (!pv_is_asked(&channel->pv)) {
        struct reading reading = pv_read(&channel->pv);

        channel_send(channel, request, &reading);
        value_release(&reading.value);
    } else if (channel->circuit->request_count < CIRCUIT_REQUESTS_MAX) {
        ask(channel, request);
    } else {
        channel_send_error(channel, request, CA_READ_FAILED, "too many requests are under way");
    }
}
