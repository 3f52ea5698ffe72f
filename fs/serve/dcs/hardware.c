/* [serve dcs-hardware]: hardware servers call here, and are put through to their controllers. */
#include <stdlib.h>

#include "devices/dcs/switchboard.h"
#include "fs/serve/door.h"
#include "fs/serve/doors.h"
#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"
#include "proto/link/timer.h"

static const double ANSWER_SECONDS = 1;

struct call {
    struct session *session;
    struct buffer answer;
    struct timer deadline;
    struct dcs_line line;
    const struct dcs_socket *socket; /* once it is put through */
};

static void turn_away(struct call *call, const char *why)
{
    timer_stop(&call->deadline);
    session_refuse(call->session, why);
}

static void answer_is_late(void *owner)
{
    turn_away(owner, "it did not name itself within 1 s");
}

static void send_bytes(void *owner, const void *bytes, size_t length)
{
    const struct call *call = owner;

    session_send(call->session, bytes, length);
}

static void hang_up(void *owner)
{
    struct call *call = owner;

    call->socket = NULL;
    session_close(call->session);
}

static int put_through(struct call *call, const char *name, struct failure *failure)
{
    const struct dcs_socket *socket = switchboard_find(name);

    if (!socket)
        return fail(failure, ENOENT, "there is no [controller %.60s] with driver = dhs", name);
    if (socket->plug(socket->owner, &call->line, failure))
        return failure_about(failure, name);
    call->socket = socket;
    return 0;
}

/* Only the second word counts: servers differ in the first. */
static int take_answer(struct call *call, struct failure *failure)
{
    struct dcs_reader reader = {0};
    struct buffer text = {0};
    int error = EIO;

    dcs_reader_add(&reader, (const uint8_t *)call->answer.data, DCS_FIXED_SIZE);
    if (dcs_reader_next(&reader, DCS_PROTOCOL_1, &text, failure) == DCS_HAS_MESSAGE) {
        struct dcs_message message = dcs_message_parse(buffer_text(&text), "htos_");

        error = put_through(call, dcs_argument(&message, 0), failure);
        dcs_message_free(&message);
    }
    buffer_free(&text);
    dcs_reader_free(&reader);
    return error;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct call *call = state;
    const size_t lacking = DCS_FIXED_SIZE - call->answer.length;
    const size_t taken = length < lacking ? length : lacking;
    struct failure failure;

    buffer_add(&call->answer, bytes, taken);
    if (taken > 0 && taken == lacking) {
        timer_stop(&call->deadline);
        if (take_answer(call, &failure))
            turn_away(call, failure.text);
    }
    if (call->socket && length > taken)
        call->socket->received(call->socket->owner, bytes + taken, length - taken);
}

static void *open_call(void *server, struct session *session)
{
    struct call *call = memory_new(1, sizeof *call);
    struct buffer question = {0};

    (void)server;
    call->session = session;
    call->line = (struct dcs_line){session->caller.peer, send_bytes, hang_up, call};
    dcs_add_frame(&question, DCS_PROTOCOL_1, "stoc_send_client_type");
    session_send(session, question.data, question.length);
    buffer_free(&question);
    timer_start(&call->deadline, ANSWER_SECONDS, answer_is_late, call);
    return call;
}

static void close_call(void *state)
{
    struct call *call = state;

    timer_stop(&call->deadline);
    if (call->socket)
        call->socket->lost(call->socket->owner);
    buffer_free(&call->answer);
    free(call);
}

void dcs_hardware_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {.holds_no_devices = true};
    static const struct door_protocol PROTOCOL = {
        .name = "dcs-hardware",
        .defaults.port = DCS_HARDWARE_PORT,
        .open = open_call,
        .receive = receive,
        .close = close_call,
    };

    if (spec_find(spec, "link"))
        spec_error(spec, "link", "hardware servers call this door: write listen = HOST:PORT");
    spec_add_part(spec, system_device(), folder, &PART, NULL);
    door_add(spec, folder, &PROTOCOL, NULL);
}
