/* One client's TCP connection: its messages in order, and the pace of what is sent to it. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "fs/serve/epics/put.h"
#include "fs/serve/epics/server.h"
#include "proto/link/network.h"

static const double RETRY_SECONDS = 0.01;

/* Unsent bytes at which a client gets only latest values, and at which its requests wait. */
enum {
    BEHIND_BYTES = 256 * 1024,
    STALLED_BYTES = 1024 * 1024
};

static void work(void *owner);

static size_t unsent(const struct circuit *circuit)
{
    return circuit->output.length + session_backlog(circuit->session);
}

bool circuit_is_behind(const struct circuit *circuit)
{
    return circuit->events_off || unsent(circuit) > BEHIND_BYTES;
}

struct buffer *circuit_output(struct circuit *circuit)
{
    loop_defer_last(&circuit->working, work, circuit);
    return &circuit->output;
}

static void take_channel_message(struct circuit *circuit, const struct ca_message *message)
{
    const struct ca_header *header = &message->header;
    struct channel *channel = channel_find(circuit, header->p1);

    /* A retired channel's last messages may still be on their way. */
    if (!channel)
        return;
    if (header->command == CA_CLEAR_CHANNEL) {
        ca_add(circuit_output(circuit), *header, NULL, 0);
        channel_destroy(channel);
    } else if (!file_exists(channel->pv.file)) {
        channel_retire(channel);
    } else if (header->command == CA_READ) {
        channel_read(channel, header);
    } else if (header->command == CA_SUBSCRIBE) {
        subscription_add(channel, message);
    } else if (header->command == CA_UNSUBSCRIBE) {
        subscription_cancel(channel, header);
    } else {
        put_begin(channel, message);
    }
}

/* For clients that name this server in EPICS_CA_NAME_SERVERS. */
static void take_search(struct circuit *circuit, const struct ca_message *message)
{
    const int port = address_port(door_address(circuit->server->door));
    struct pv pv;

    if (server_find(circuit->server, ca_name(message), &pv))
        ca_add_found(circuit_output(circuit), &message->header, (uint16_t)port);
}

/* Any client can claim any name, so it is only for the log. */
static void take_user_name(struct caller *caller, const char *name)
{
    snprintf(caller->user, sizeof caller->user, "%s", name ? name : "");
    for (char *letter = caller->user; *letter; letter++) {
        if (!isgraph((unsigned char)*letter))
            *letter = '_';
    }
}

static void take_message(struct circuit *circuit, const struct ca_message *message)
{
    switch (message->header.command) {
    case CA_SEARCH:
        take_search(circuit, message);
        break;
    case CA_CREATE_CHANNEL:
        channel_create(circuit, message);
        break;
    case CA_USER_NAME:
        take_user_name(&circuit->session->caller, ca_name(message));
        break;
    case CA_ECHO:
        ca_add(circuit_output(circuit), message->header, NULL, 0);
        break;
    case CA_EVENTS_OFF:
    case CA_EVENTS_ON:
        circuit->events_off = message->header.command == CA_EVENTS_OFF;
        break;
    case CA_READ:
    case CA_WRITE:
    case CA_WRITE_NOTIFY:
    case CA_SUBSCRIBE:
    case CA_UNSUBSCRIBE:
    case CA_CLEAR_CHANNEL:
        take_channel_message(circuit, message);
        break;
    default:
        break;
    }
}

static bool may_take_input(const struct circuit *circuit)
{
    return session_is_open(circuit->session) && !circuit->yielding &&
           unsent(circuit) <= STALLED_BYTES;
}

/* As ca_parse, for the next message in the input. */
static size_t peek(const struct circuit *circuit, struct ca_message *message)
{
    const uint8_t *bytes = (const uint8_t *)buffer_text(&circuit->input);

    return ca_parse(bytes + circuit->input_taken, circuit->input.length - circuit->input_taken,
                    message);
}

/* Returns true if it has taken every whole message. */
static bool take_input(struct circuit *circuit)
{
    struct ca_message message;

    while (may_take_input(circuit)) {
        const size_t length = peek(circuit, &message);

        if (message.size > CIRCUIT_MESSAGE_MAX) {
            session_drop(circuit->session, "it sent a message that is over the size limit");
        } else if (length == 0) {
            buffer_consume(&circuit->input, circuit->input_taken);
            circuit->input_taken = 0;
            return true;
        } else {
            circuit->input_taken += length;
            take_message(circuit, &message);
        }
    }
    return false;
}

/* A client may write and leave at once. */
static void take_last_writes(struct circuit *circuit)
{
    struct ca_message message;

    for (size_t length = peek(circuit, &message); length > 0 && message.size <= CIRCUIT_MESSAGE_MAX;
         length = peek(circuit, &message)) {
        circuit->input_taken += length;
        if (message.header.command == CA_WRITE || message.header.command == CA_WRITE_NOTIFY)
            take_message(circuit, &message);
    }
}

static void flush(struct circuit *circuit)
{
    if (circuit->output.length == 0 || session_backlog(circuit->session) > STALLED_BYTES)
        return;
    session_send(circuit->session, circuit->output.data, circuit->output.length);
    buffer_free(&circuit->output);
}

static void work(void *owner)
{
    struct circuit *circuit = owner;

    circuit->yielding = false;

    const bool took_all = take_input(circuit);
    /* Queued anew, this comes after the answer to the request that has just been made. */
    loop_cancel(&circuit->working);
    if (circuit->yielding) {
        loop_defer_last(&circuit->working, work, circuit);
        return;
    }
    subscriptions_catch_up(circuit);
    flush(circuit);
    loop_cancel(&circuit->working);
    session_pause(circuit->session, !took_all);
    if (!took_all || circuit->output.length > 0 ||
        (!list_empty(&circuit->overdue) && !circuit->events_off))
        timer_start(&circuit->retrying, session_backlog(circuit->session) > 0 ? RETRY_SECONDS : 0,
                    work, circuit);
}

static void *open_circuit(void *server, struct session *session)
{
    struct circuit *circuit = memory_new(1, sizeof *circuit);

    circuit->server = server;
    circuit->session = session;
    ca_add(circuit_output(circuit), (struct ca_header){CA_VERSION, .count = CA_MINOR_VERSION}, NULL,
           0);
    return circuit;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct circuit *circuit = state;

    buffer_add(&circuit->input, bytes, length);
    loop_defer_last(&circuit->working, work, circuit);
}

static void close_circuit(void *state)
{
    struct circuit *circuit = state;

    if (!circuit->session->door_is_closing)
        take_last_writes(circuit);
    LIST_EACH (node, &circuit->channels)
        channel_destroy(CONTAINER_OF(node, struct channel, in_circuit));
    loop_cancel(&circuit->working);
    timer_stop(&circuit->retrying);
    buffer_free(&circuit->input);
    buffer_free(&circuit->output);
    free(circuit);
}

const struct door_protocol EPICS_PROTOCOL = {
    .name = "epics",
    .defaults.port = CA_PORT,
    .open = open_circuit,
    .receive = receive,
    .close = close_circuit,
};
