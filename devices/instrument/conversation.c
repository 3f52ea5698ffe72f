/* The steps of a job: its messages, the check for errors, and getting back in step. */
#include "devices/instrument/conversation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/log.h"
#include "proto/text/number.h"

enum {
    ERRORS_MAX = 64, /* read in one go */
    SHOWN_MAX = 60
};

/* Seconds for which an emptied error queue is trusted to be empty: the front panel fills it too. */
static const double ERRORS_TRUSTED = 1;

void conversation_free(struct conversation *conversation)
{
    free(conversation->identity);
    buffer_free(&conversation->subject);
    buffer_free(&conversation->errors);
}

void conversation_open(struct conversation *conversation, char *identity,
                       const struct profile *profile)
{
    free(conversation->identity);
    conversation->identity = identity;
    conversation->profile = profile;
    conversation->identity_may_follow = true;
    conversation->errors_read_at = -INFINITY;
}

void conversation_send(const struct conversation *conversation, const char *text,
                       struct link_message message)
{
    char *line = text_format("%s%s", text, conversation->terminator);

    message.bytes = line;
    message.length = strlen(line);
    link_send(conversation->controller->link, &message);
    free(line);
}

static struct scpi_text text_of(const uint8_t *bytes, size_t length)
{
    return (struct scpi_text){(const char *)bytes, length};
}

static ssize_t frame_reply(const uint8_t *bytes, size_t length, void *context)
{
    struct conversation *conversation = context;
    const size_t end =
        scpi_frame(&conversation->scan, text_of(bytes, length), conversation->reply_terminator);

    if (end == 0)
        return 0;
    conversation->scan = (struct scpi_scan){0};
    if (!conversation->skips_identity)
        return (ssize_t)end;
    if (scpi_text_is(scpi_trim(text_of(bytes, end)), conversation->identity))
        return -(ssize_t)end;
    conversation->identity_may_follow = false;
    return (ssize_t)end;
}

/* What comes before the identity may be the rest of a binary block, so it is not parsed. */
static ssize_t frame_identity(const uint8_t *bytes, size_t length, void *context)
{
    struct conversation *conversation = context;
    const size_t size = strlen(conversation->identity);
    const uint8_t *found = memmem(bytes, length, conversation->identity, size);
    const size_t before = found ? (size_t)(found - bytes) : length > size ? length - size : 0;

    if (before > 0) {
        if (scpi_trim(text_of(bytes, before)).length > 0)
            conversation->saw_late_bytes = true;
        return -(ssize_t)before;
    }

    const uint8_t *end = found ? memchr(found, conversation->reply_terminator, length) : NULL;
    return end ? end - bytes + 1 : 0;
}

static ssize_t frame_array(const uint8_t *bytes, size_t length, void *context)
{
    struct conversation *conversation = context;
    const size_t used = scpi_array_take(conversation->array, text_of(bytes, length));

    if (conversation->array->failure.code)
        return (ssize_t)length;
    return conversation->array->stage == SCPI_AT_END ? (ssize_t)used : -(ssize_t)used;
}

/* Jobs keep their own order, so the class decides only whether shutdown waits for a message. */
static void send_step(struct conversation *conversation, const char *text,
                      struct link_message message)
{
    conversation->scan = (struct scpi_scan){0};
    conversation->skips_identity = conversation->identity_may_follow && !strcasestr(text, "*IDN?");
    message.class = message.frame ? LINK_POLL : LINK_COMMAND;
    message.owner = conversation;
    message.context = conversation;
    message.reply_max = CONVERSATION_REPLY_MAX;
    conversation_send(conversation, text, message);
}

static void set_subject(struct conversation *conversation, const char *text, double timeout)
{
    buffer_truncate(&conversation->subject, 0);
    buffer_printf(&conversation->subject, "%.*s%s", SHOWN_MAX, text,
                  strlen(text) > SHOWN_MAX ? "..." : "");
    conversation->timeout = timeout;
    conversation->verdict.code = 0;
    conversation->may_be_command = false;
}

static void go_on(struct conversation *conversation)
{
    conversation->then(conversation->job->owner);
}

/* Silence that nothing explains may be a power cycle, after which the set-up must run again. */
static void judge_silence(struct conversation *conversation, struct failure *verdict)
{
    if (conversation->may_be_command)
        failure_set(verdict, ETIMEDOUT,
                    "%s: if it is a command, which has none, write it to %s/raw", verdict->text,
                    conversation->controller->device->name);
    if (conversation->profile && !conversation->may_be_command)
        link_drop(conversation->controller->link, verdict);
    else
        conversation_finish(conversation, verdict);
}

static void give_verdict(struct conversation *conversation)
{
    struct failure verdict = conversation->verdict;

    if (conversation->errors.length > 0)
        failure_set(&verdict, EIO, "%s: %s", conversation->subject.data, conversation->errors.data);
    if (!verdict.code)
        go_on(conversation);
    else if (verdict.code == ETIMEDOUT && !conversation->saw_late_bytes)
        judge_silence(conversation, &verdict);
    else
        conversation_finish(conversation, &verdict);
}

static void ask_for_error(struct conversation *conversation);

/* Returns true if there may be more. */
static bool note_error(struct conversation *conversation, struct scpi_text entry, long code)
{
    if (conversation->profile->errors == ERRORS_ESR) {
        scpi_add_event_errors(&conversation->errors, (unsigned)code);
        return false;
    }
    if (code != 0 && conversation->errors.length < FAILURE_TEXT_MAX) {
        buffer_add_text(&conversation->errors, conversation->errors.length > 0 ? "; " : "");
        buffer_add(&conversation->errors, entry.bytes, entry.length);
    }
    return code != 0 && ++conversation->error_count < ERRORS_MAX;
}

static void take_error(void *owner, const struct link_reply *reply)
{
    struct conversation *conversation = owner;
    long code = 0;

    if (reply->failure)
        return;

    const struct scpi_text entry =
        scpi_without_header(scpi_trim(text_of(reply->bytes, reply->length)));
    if (!scpi_parse_error(entry, &code)) {
        controller_drop_garbled(conversation->controller, reply);
    } else if (note_error(conversation, entry, code)) {
        ask_for_error(conversation);
    } else {
        conversation->errors_read_at = clock_now();
        if (!conversation->subject.length && conversation->errors.length > 0) {
            text_make_printable(conversation->errors.data);
            log_info("%s had an old error: %.200s", conversation->controller->device->name,
                     conversation->errors.data);
            buffer_truncate(&conversation->errors, 0);
        }
        give_verdict(conversation);
    }
}

static void ask_for_error(struct conversation *conversation)
{
    send_step(conversation, conversation->profile->error_query,
              (struct link_message){
                  .frame = frame_reply, .timeout = conversation->timeout, .done = take_error});
}

static void read_errors(void *owner)
{
    struct conversation *conversation = owner;

    buffer_truncate(&conversation->errors, 0);
    conversation->error_count = 0;
    if (conversation->profile && conversation->profile->errors != ERRORS_NONE)
        ask_for_error(conversation);
    else
        give_verdict(conversation);
}

static void back_in_step(void *owner, const struct link_reply *reply)
{
    if (!reply->failure)
        read_errors(owner);
}

static void get_in_step(struct conversation *conversation,
                        void (*done)(void *owner, const struct link_reply *reply))
{
    conversation->saw_late_bytes = false;
    conversation->identity_may_follow = true;
    send_step(conversation, "*IDN?", (struct link_message){.frame = frame_identity, .done = done});
}

static void explain_silence(struct conversation *conversation)
{
    const double waited = conversation->timeout > 0 ? conversation->timeout
                                                    : controller_timeout(conversation->controller);

    failure_set(&conversation->verdict, ETIMEDOUT, "%s: no reply within %s s",
                conversation->subject.data, number_format(waited).text);
    conversation->timeout = 0;
    link_count_timeout(conversation->controller->link);
    get_in_step(conversation, back_in_step);
}

void conversation_reject(struct conversation *conversation, struct scpi_text reply)
{
    const bool needs_setup = conversation->profile && *conversation->profile->setup;
    struct buffer shown = {0};

    buffer_add_escaped(&shown, reply.bytes, reply.length < SHOWN_MAX ? reply.length : SHOWN_MAX);
    failure_set(&conversation->verdict, EIO, "%s: the reply \"%s\" makes no sense%s",
                conversation->subject.data, buffer_text(&shown),
                needs_setup ? "; if it has been reset, write init to control" : "");
    buffer_free(&shown);
    get_in_step(conversation, back_in_step);
}

static void take_reply(void *owner, const struct link_reply *reply)
{
    struct conversation *conversation = owner;

    if (reply->failure)
        return;
    if (reply->length == 0)
        explain_silence(conversation);
    else
        conversation->answered(conversation->job->owner,
                               scpi_trim(text_of(reply->bytes, reply->length)));
}

void conversation_ask(struct conversation *conversation, const char *query, double timeout,
                      void (*answered)(void *owner, struct scpi_text reply))
{
    set_subject(conversation, query, timeout);
    conversation->answered = answered;
    send_step(conversation, query,
              (struct link_message){.frame = frame_reply,
                                    .timeout = timeout,
                                    .may_go_unanswered = true,
                                    .done = take_reply});
}

void conversation_ask_raw(struct conversation *conversation, const char *query,
                          void (*answered)(void *owner, struct scpi_text reply))
{
    conversation_ask(conversation, query, 0, answered);
    conversation->may_be_command = !strchr(query, '?');
}

static void take_array(void *owner, const struct link_reply *reply)
{
    struct conversation *conversation = owner;

    if (reply->failure)
        return;
    if (reply->length == 0) {
        explain_silence(conversation);
    } else if (conversation->array->failure.code) {
        struct failure failure = conversation->array->failure;

        /* There is no telling how much more is coming. */
        failure_about(&failure, conversation->subject.data);
        conversation_finish(conversation, &failure);
        link_drop(conversation->controller->link, &failure);
    } else {
        go_on(conversation);
    }
}

void conversation_ask_array(struct conversation *conversation, const char *query, double timeout,
                            struct scpi_array *array, void (*then)(void *owner))
{
    set_subject(conversation, query, timeout);
    conversation->then = then;
    conversation->array = array;
    array->terminator = conversation->reply_terminator;
    send_step(conversation, query,
              (struct link_message){.frame = frame_array,
                                    .timeout = timeout,
                                    .streams = true,
                                    .may_go_unanswered = true,
                                    .done = take_array});
}

static void command_sent(void *owner, const struct link_reply *reply)
{
    struct conversation *conversation = owner;

    if (reply->failure)
        return;
    if (reply->length == 0 && conversation->profile->acknowledges)
        explain_silence(conversation);
    else if (conversation->delay > 0)
        timer_start(&conversation->pause, conversation->delay, read_errors, conversation);
    else
        read_errors(conversation);
}

void conversation_tell(struct conversation *conversation, const char *command, double timeout,
                       double delay, void (*then)(void *owner))
{
    set_subject(conversation, command, timeout);
    conversation->then = then;
    conversation->delay = delay;
    send_step(
        conversation, command,
        (struct link_message){.frame = conversation->profile->acknowledges ? frame_reply : NULL,
                              .timeout = timeout,
                              .may_go_unanswered = true,
                              .done = command_sent});
}

void conversation_tell_raw(struct conversation *conversation, const char *command,
                           void (*then)(void *owner))
{
    set_subject(conversation, command, 0);
    conversation->then = then;
    send_step(conversation, command, (struct link_message){0});
    get_in_step(conversation, back_in_step);
}

void conversation_clear_errors(struct conversation *conversation, void (*then)(void *owner))
{
    set_subject(conversation, "", 0);
    conversation->then = then;
    if (clock_now() < conversation->errors_read_at + ERRORS_TRUSTED)
        go_on(conversation);
    else
        read_errors(conversation);
}

static void settled(void *owner, const struct link_reply *reply)
{
    if (!reply->failure)
        go_on(owner);
}

void conversation_settle(struct conversation *conversation, void (*then)(void *owner))
{
    conversation->then = then;
    conversation->errors_read_at = -INFINITY;
    get_in_step(conversation, settled);
}
