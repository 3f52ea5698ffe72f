/* `raw` and `query`: the user's own messages. Either may change anything in the instrument. */
#include <stdlib.h>

#include "devices/core/permit.h"
#include "devices/instrument/item.h"

struct message {
    struct job job;
    struct instrument *instrument;
    struct request *request; /* NULL once the caller has gone */
    struct buffer reply;
};

static void finish(void *owner)
{
    const struct message *message = owner;

    conversation_finish(&message->instrument->conversation, NULL);
}

static void end(void *owner, const struct failure *failure)
{
    struct message *message = owner;

    items_expire(message->instrument);
    if (message->request && !failure) {
        message->request->reply = message->reply;
        message->reply = (struct buffer){0};
    }
    if (message->request)
        request_finish(message->request, failure);
    buffer_free(&message->reply);
    free(message);
}

static void cancel(void *parker, struct request *request)
{
    struct message *message = parker;

    (void)request;
    message->request = NULL;
    if (conversation_withdraw(&message->instrument->conversation, &message->job))
        free(message);
}

/* Raw access is how a fault in the set-up gets looked into. */
static int check_allowed(const struct instrument *instrument, struct failure *failure)
{
    if (!instrument->fault.code && instrument_check_on(instrument, failure))
        return failure->code;
    return permit_check(instrument->device, failure);
}

/* Ends the job unless the message is still wanted, and still allowed. */
static bool may_send(const struct message *message)
{
    struct failure failure = {.code = ECANCELED};

    if (message->request && !check_allowed(message->instrument, &failure))
        return true;
    conversation_finish(&message->instrument->conversation, &failure);
    return false;
}

static void send_command(void *owner)
{
    const struct message *message = owner;

    if (may_send(message))
        conversation_tell_raw(&message->instrument->conversation, message->request->text, finish);
}

static void begin_command(void *owner)
{
    const struct message *message = owner;

    conversation_clear_errors(&message->instrument->conversation, send_command);
}

static void take_reply(void *owner, struct scpi_text reply)
{
    struct message *message = owner;

    buffer_add(&message->reply, reply.bytes, reply.length);
    buffer_add_char(&message->reply, '\n');
    conversation_settle(&message->instrument->conversation, finish);
}

static void begin_query(void *owner)
{
    const struct message *message = owner;

    if (may_send(message))
        conversation_ask_raw(&message->instrument->conversation, message->request->text,
                             take_reply);
}

static int submit(struct instrument *instrument, struct request *request, void (*begin)(void *))
{
    if (check_allowed(instrument, &request->failure) ||
        conversation_check_room(&instrument->conversation, &request->failure))
        return request->failure.code;

    struct message *message = memory_new(1, sizeof *message);
    message->job = (struct job){.begin = begin, .end = end, .owner = message};
    message->instrument = instrument;
    message->request = request;
    conversation_submit(&instrument->conversation, &message->job);
    return request_park(request, NULL, cancel, message);
}

int instrument_write_raw(void *owner, struct request *request)
{
    return submit(owner, request, begin_command);
}

int instrument_write_query(void *owner, struct request *request)
{
    return submit(owner, request, begin_query);
}

/* An open file that has made no query has no reply. */
int instrument_read_query(void *owner, struct request *request)
{
    (void)owner;
    (void)request;
    return 0;
}
