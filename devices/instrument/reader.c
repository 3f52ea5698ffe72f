#include "devices/instrument/reader.h"

#include <math.h>
#include <string.h>

#include "devices/instrument/item.h"

static void want(struct item *item);

static void render(const struct item *item, struct request *request)
{
    file_render(&item->files[ROW_MAIN], &request->reply);
    buffer_add_char(&request->reply, '\n');
}

static void answer(struct item *item, const struct failure *failure)
{
    if (failure) {
        item->read_at = -INFINITY;
        publish_failure(&item->files[ROW_MAIN], failure->code);
    }
    LIST_EACH (node, &item->asked) {
        if (!failure)
            render(item, request_of(node));
        request_finish(request_of(node), failure);
    }
}

static size_t place_of(const struct reader *reader, const char *query)
{
    size_t place = 0;

    while (place < reader->query_count && strcmp(reader->queries[place], query) != 0)
        place++;
    return place;
}

/* Publishes and answers. False if the answer makes no sense, which is left to the job's end. */
static bool take_answer(struct item *item, struct scpi_text text)
{
    struct failure failure;
    const int error = item_take_answer(item, text, &failure);

    if (error != EBADMSG) {
        item->spoils_batch = false;
        answer(item, error ? &failure : NULL);
    }
    return error != EBADMSG;
}

static bool take_condition(struct item *item, struct scpi_text text)
{
    struct failure failure;

    if (!item_check_condition(item, text, &failure))
        return true;
    answer(item, &failure);
    return false;
}

static void take_compound_reply(void *owner, struct scpi_text reply)
{
    struct instrument *instrument = owner;
    const struct reader *reader = &instrument->reader;
    struct scpi_text answers[COUNT_OF(reader->queries)];
    const bool is_whole = scpi_split(reply, ";", answers, COUNT_OF(answers)) == reader->query_count;
    bool makes_sense = is_whole;

    for (size_t i = 0; is_whole && i < reader->item_count; i++) {
        struct item *item = reader->items[i];

        if (*item->condition && !take_condition(item, answers[place_of(reader, item->condition)]))
            continue;
        if (!take_answer(item, answers[place_of(reader, item->query)]))
            makes_sense = false;
    }
    if (makes_sense)
        conversation_finish(&instrument->conversation, NULL);
    else
        conversation_reject(&instrument->conversation, reply);
}

static void take_lone_reply(void *owner, struct scpi_text reply)
{
    struct instrument *instrument = owner;

    if (take_answer(instrument->reader.items[0], reply))
        conversation_finish(&instrument->conversation, NULL);
    else
        conversation_reject(&instrument->conversation, reply);
}

static void take_lone_condition(void *owner, struct scpi_text reply)
{
    struct instrument *instrument = owner;
    struct item *item = instrument->reader.items[0];

    if (take_condition(item, reply))
        conversation_ask(&instrument->conversation, item->query, item->entry->timeout,
                         take_lone_reply);
    else
        conversation_finish(&instrument->conversation, NULL);
}

static bool goes_alone(const struct item *item)
{
    return !item->entry->merges || item->spoils_batch;
}

static void add_query(struct instrument *instrument, const char *query, struct buffer *message)
{
    struct reader *reader = &instrument->reader;

    if (!*query || place_of(reader, query) < reader->query_count)
        return;
    reader->queries[reader->query_count++] = query;
    scpi_add_unit(message, query, instrument->profile->rooted);
}

static bool fits(const struct instrument *instrument, const struct item *item,
                 const struct buffer *message)
{
    const struct reader *reader = &instrument->reader;
    const size_t separators = 2 * strlen(";:");
    const size_t length =
        message->length + strlen(item->condition) + strlen(item->query) + separators;

    if (reader->item_count == 0)
        return true;
    return !goes_alone(reader->items[0]) && !goes_alone(item) &&
           length <= instrument->profile->message_max &&
           reader->item_count < instrument->profile->query_window &&
           (double)reader->item_count < file_number(&instrument->files[INSTRUMENT_QUERY_WINDOW]);
}

static void gather(struct instrument *instrument, struct buffer *message)
{
    struct reader *reader = &instrument->reader;

    LIST_EACH (node, &reader->wanted) {
        struct item *item = CONTAINER_OF(node, struct item, wanted);

        if (list_empty(&item->waiting)) {
            list_remove(node);
        } else if (fits(instrument, item, message)) {
            list_remove(node);
            list_take_all(&item->asked, &item->waiting);
            reader->items[reader->item_count++] = item;
            add_query(instrument, item->condition, message);
            add_query(instrument, item->query, message);
        }
    }
}

static void begin(void *owner)
{
    struct instrument *instrument = owner;
    struct conversation *conversation = &instrument->conversation;
    const struct reader *reader = &instrument->reader;
    struct buffer message = {0};

    gather(instrument, &message);

    const struct item *first = reader->items[0];
    if (reader->item_count == 0)
        conversation_finish(conversation, NULL);
    else if (reader->item_count > 1)
        conversation_ask(conversation, message.data, 0, take_compound_reply);
    else if (*first->condition)
        conversation_ask(conversation, first->condition, 0, take_lone_condition);
    else
        conversation_ask(conversation, first->query, first->entry->timeout, take_lone_reply);
    buffer_free(&message);
}

/* One bad query spoils a whole compound, so each is asked again alone to find it. */
static void settle_item(struct item *item, bool was_alone, const struct failure *failure)
{
    if (list_empty(&item->asked))
        return;
    item->spoils_batch = item->spoils_batch || failure->code == EIO;
    if (was_alone || failure->code != EIO) {
        answer(item, failure);
        return;
    }
    list_take_all(&item->waiting, &item->asked);
    want(item);
}

static void fail_waiting(struct reader *reader, const struct failure *failure)
{
    while (!list_empty(&reader->wanted)) {
        struct item *item = CONTAINER_OF(list_pop(&reader->wanted), struct item, wanted);

        requests_finish(&item->waiting, failure);
    }
}

static void end(void *owner, const struct failure *failure)
{
    struct instrument *instrument = owner;
    struct reader *reader = &instrument->reader;
    struct failure why_not;

    for (size_t i = 0; failure && i < reader->item_count; i++)
        settle_item(reader->items[i], reader->item_count == 1, failure);
    reader->item_count = 0;
    reader->query_count = 0;
    if (instrument_check_on(instrument, &why_not))
        fail_waiting(reader, &why_not);
    reader->busy = !list_empty(&reader->wanted);
    if (reader->busy)
        conversation_submit(&instrument->conversation, &reader->job);
}

static void want(struct item *item)
{
    struct instrument *instrument = item->instrument;
    struct reader *reader = &instrument->reader;

    if (!list_linked(&item->wanted))
        list_append(&reader->wanted, &item->wanted);
    if (reader->busy)
        return;
    reader->busy = true;
    reader->job = (struct job){.begin = begin, .end = end, .owner = instrument};
    conversation_submit(&instrument->conversation, &reader->job);
}

static bool is_cached(const struct item *item)
{
    const double allowed = file_number(&item->instrument->files[INSTRUMENT_CACHE_TIME]);

    return item_is_listed(item) && clock_now() - item->read_at < allowed;
}

int reader_read(void *owner, struct request *request)
{
    struct item *item = owner;
    const struct instrument *instrument = item->instrument;
    const bool is_monitor = strcmp(request->caller.door, "monitor") == 0;

    if (instrument_check_on(instrument, &request->failure))
        return request->failure.code;
    if (is_monitor && instrument->level < LEVEL_RUNNING) {
        if (!is_cached(item))
            publish_failure(&item->files[ROW_MAIN], EPERM);
        return 0;
    }
    /* What beamfs reads for itself is fresh: a scan must not get a reading from before its move. */
    if (!request->caller.trusted && is_cached(item)) {
        render(item, request);
        return 0;
    }
    want(item);
    return request_park(request, &item->waiting, NULL, NULL);
}
