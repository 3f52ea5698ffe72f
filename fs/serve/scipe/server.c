/* SCIPE sessions: lines in, one at a time, and exactly one reply to each. */
#include "fs/serve/scipe/server.h"

#include <stdlib.h>
#include <string.h>

#include "fs/serve/doors.h"
#include "proto/text/words.h"

static void take_lines(struct scipe_client *client);

static void send_reply(struct scipe_client *client, enum scipe_code code, const char *text,
                       size_t limit)
{
    struct buffer line = {0};

    scipe_add_reply(&line, code, text, limit);
    session_send(client->session, line.data, line.length);
    buffer_free(&line);
}

void client_reply(struct scipe_client *client, enum scipe_code code, const char *text)
{
    send_reply(client, code, text, SCIPE_SHORT_REPLY_MAX);
}

void client_reply_long(struct scipe_client *client, const char *result)
{
    if (strlen(result) + sizeof "101 \r\n" > SCIPE_LINE_MAX)
        client_reply(client, SCIPE_FAILED, "the result is too long for one line");
    else
        send_reply(client, SCIPE_RESULT, result, SCIPE_LINE_MAX);
}

void client_reply_failure(struct scipe_client *client, const struct failure *failure)
{
    client_reply(client, failure->code == EINVAL ? SCIPE_BAD_COMMAND : SCIPE_FAILED, failure->text);
}

void client_reply_beyond_limit(struct scipe_client *client, enum scipe_code code, const char *text)
{
    const bool as_in_paper = file_number(&client->server->files[SCIPE_LIMIT_ERRORS]) == 0;

    client_reply(client, as_in_paper ? code : SCIPE_FAILED, text);
}

void client_queue_write(struct scipe_client *client, struct file *file, const char *text)
{
    steps_add(&client->steps, file, text);
}

static void step_done(void *owner, const struct failure *failure);

static void run_next_step(struct scipe_client *client)
{
    client->writing = steps_begin_next(&client->steps, &client->session->caller, step_done, client);
}

static void step_done(void *owner, const struct failure *failure)
{
    struct scipe_client *client = owner;

    if (!failure && !list_empty(&client->steps)) {
        run_next_step(client);
        return;
    }
    if (!failure)
        client_reply(client, SCIPE_OK, "");
    else if (failure->code == ERANGE)
        client_reply_beyond_limit(client, scipe_limit_code(errand_request(client->writing)),
                                  failure->text);
    else
        client_reply_failure(client, failure);
    steps_clear(&client->steps);
    client->writing = NULL;
    take_lines(client);
}

static void take_line(struct scipe_client *client, char *line, size_t length)
{
    struct scipe_request request;

    if (client->skipping || length > SCIPE_REQUEST_MAX)
        client_reply(client, SCIPE_BAD_COMMAND, "the line is too long");
    else if (strlen(line) != length || !text_is_printable(line))
        client_reply(client, SCIPE_BAD_COMMAND, "the line holds a control character");
    else if (scipe_parse_request(line, &request))
        scipe_dispatch(client, &request);
    else if (request.object)
        client_reply(client, SCIPE_BAD_COMMAND, "write OBJECT COMMAND, as in: scipe desc");
    client->skipping = false;
    if (!list_empty(&client->steps))
        run_next_step(client);
}

static size_t line_length(const char *bytes, size_t length)
{
    size_t end = 0;

    while (end < length && bytes[end] != '\n' && bytes[end] != '\r')
        end++;
    return end;
}

static void take_lines(struct scipe_client *client)
{
    struct buffer *input = &client->input;
    size_t start = 0;

    while (!client->writing && session_is_open(client->session) && start < input->length) {
        const size_t length = line_length(input->data + start, input->length - start);

        if (start + length == input->length)
            break;
        input->data[start + length] = '\0';
        take_line(client, input->data + start, length);
        start += length + 1;
    }
    buffer_consume(input, start);
    if (!client->writing && input->length > SCIPE_REQUEST_MAX) {
        client->skipping = true;
        buffer_free(input);
    }
    /* While a write runs the sender waits, which bounds the input. */
    session_pause(client->session, client->writing != NULL);
}

static void *open_client(void *server, struct session *session)
{
    struct scipe_client *client = memory_new(1, sizeof *client);

    client->server = server;
    client->session = session;
    return client;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct scipe_client *client = state;

    buffer_add(&client->input, bytes, length);
    take_lines(client);
}

/* A move goes on after its client has left: SCIPE has no blocking commands. */
static void close_client(void *state)
{
    struct scipe_client *client = state;

    errand_forget(client->writing);
    steps_clear(&client->steps);
    buffer_free(&client->input);
    free(client);
}

static const char *const LIMIT_ERROR_WORDS[] = {"205", "503", NULL};

static const struct attribute SERVER_FILES[] = {
    [SCIPE_LIMIT_ERRORS] =
        {"limit_errors", TYPE_CHOICE, ATTR_FIXED, .choices = LIMIT_ERROR_WORDS,
         .help = "the answer to a target beyond a limit, where 205 means 205 or 206"},
    [SCIPE_TIMER] = {"timer", TYPE_TEXT, ATTR_FIXED,
                     .help = "the name of a timer object that gates counters, as MX needs"},
    [SCIPE_CLOCK] = {"clock", TYPE_NUMBER, ATTR_FIXED, "Hz", "the timer's ticks in a second",
                     .initial = 1000, .least = 1e-3, .most = 1e12},
    [SCIPE_GATES] = {"gates", TYPE_TEXT, ATTR_FIXED,
                     .help = "the detectors that the timer starts; empty for every counter"},
};

static void resolve(void *owner, struct spec *spec)
{
    scipe_timer_resolve(owner, spec);
}

void scipe_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(SERVER_FILES), .resolve = resolve,
                                          .holds_no_devices = true, .destroy = free};
    static const struct door_protocol PROTOCOL = {
        .name = "scipe",
        .defaults.port = 8200,
        .open = open_client,
        .receive = receive,
        .close = close_client,
    };
    struct scipe_server *server = memory_new(1, sizeof *server);

    server->files = spec_add_part(spec, system_device(), folder, &PART, server)->files;
    door_add(spec, folder, &PROTOCOL, server);
}
