/* Talking to an Ortec 974: commands, the judging of replies, and getting into step. */
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/list.h"
#include "devices/drivers/ortec974/unit.h"

/* After COMPUTER, for echoes and stale replies to run out. */
static const double QUIET_SECONDS = 0.5;

static const char *const SET_UP[] = {"STOP", "DISABLE_ALARM", "ENABLE_REMOTE"};

static ssize_t frame_reply(const uint8_t *bytes, size_t length, bool wants_counts)
{
    const struct ortec974_reply reply = ortec974_parse_reply(bytes, length, wants_counts);

    return reply.verdict == ORTEC974_INCOMPLETE ? 0 : (ssize_t)reply.length;
}

static ssize_t frame_status(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_reply(bytes, length, false);
}

static ssize_t frame_counts(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_reply(bytes, length, true);
}

static void send_line(const struct controller *controller, const char *command,
                      struct link_message message)
{
    char *line = text_format("%s\r", command);

    message.bytes = line;
    message.length = strlen(line);
    link_send(controller->link, &message);
    free(line);
}

void ortec974_send(const struct controller *controller, enum link_class class, const char *command,
                   ortec974_callback *done, void *owner)
{
    send_line(
        controller, command,
        (struct link_message){.class = class, .frame = frame_status, .done = done, .owner = owner});
}

void ortec974_ask_counts(const struct controller *controller, ortec974_callback *done, void *owner)
{
    send_line(controller, "SHOW_COUNTS",
              (struct link_message){
                  .class = LINK_POLL, .frame = frame_counts, .done = done, .owner = owner});
}

static int judge(struct controller *controller, const struct link_reply *raw, double *counts,
                 struct failure *failure)
{
    if (raw->failure)
        return failure_copy(failure, raw->failure);

    const struct ortec974_reply reply =
        ortec974_parse_reply(raw->bytes, raw->length, counts != NULL);
    if (reply.verdict == ORTEC974_OK && counts)
        memcpy(counts, reply.counts, sizeof reply.counts);
    if (reply.verdict == ORTEC974_OK)
        return 0;
    if (reply.verdict == ORTEC974_REFUSED)
        return fail(failure, EIO, "the 974 refused a command with status %s", reply.status);
    if (reply.verdict == ORTEC974_POWERED_UP)
        controller_drop(controller, "it has been switched off and on");
    else
        controller_drop_garbled(controller, raw);
    return failure_copy(failure, &controller->why_offline);
}

int ortec974_expect_ok(struct controller *controller, const struct link_reply *raw,
                       struct failure *failure)
{
    return judge(controller, raw, NULL, failure);
}

int ortec974_require(struct controller *controller, const struct link_reply *raw, double *counts,
                     struct failure *failure)
{
    const int error = judge(controller, raw, counts, failure);

    if (error == EIO)
        controller_drop(controller, "%s", failure->text);
    return error;
}

static void take_set_up(void *owner, const struct link_reply *raw);

static void go_on_setting_up(struct controller *controller)
{
    struct ortec974 *unit = controller->session;

    if (unit->set_up_sent == COUNT_OF(SET_UP))
        controller_ready(controller);
    else
        ortec974_send(controller, LINK_NEXT, SET_UP[unit->set_up_sent++], take_set_up, controller);
}

static void take_set_up(void *owner, const struct link_reply *raw)
{
    struct failure failure;

    if (ortec974_require(owner, raw, NULL, &failure) == 0)
        go_on_setting_up(owner);
}

static void take_quiet(void *owner, const struct link_reply *raw)
{
    if (!raw->failure)
        go_on_setting_up(owner);
}

static ssize_t frame_nothing(const uint8_t *bytes, size_t length, void *context)
{
    (void)bytes;
    (void)context;
    return -(ssize_t)length;
}

static void take_sign_of_life(void *owner, const struct link_reply *raw)
{
    const struct controller *controller = owner;

    if (raw->failure)
        return;
    link_send(controller->link, &(struct link_message){.class = LINK_NEXT,
                                                       .frame = frame_nothing,
                                                       .timeout = QUIET_SECONDS,
                                                       .done = take_quiet,
                                                       .owner = owner,
                                                       .may_go_unanswered = true});
}

static ssize_t frame_any_status(const uint8_t *bytes, size_t length, void *context)
{
    const ssize_t framed = frame_status(bytes, length, context);

    return ortec974_parse_reply(bytes, length, false).verdict == ORTEC974_GARBLED ? -framed
                                                                                  : framed;
}

/* XON frees a unit that flow control has paused, and COMPUTER ends its echo. */
static void greet(struct controller *controller)
{
    struct ortec974 *unit = controller->session;

    unit->set_up_sent = 0;
    send_line(controller, "\021COMPUTER",
              (struct link_message){.class = LINK_NEXT,
                                    .frame = frame_any_status,
                                    .done = take_sign_of_life,
                                    .owner = controller});
}

/* Of the halts that reach a controller, only shutdown spares what others started. */
static void halt(void *owner, const struct halt *halt)
{
    const struct ortec974 *unit = owner;

    if (halt->only_ours && unit->controller->online)
        ortec974_send(unit->controller, LINK_COMMAND, "ENABLE_LOCAL", NULL, NULL);
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {.halt = halt, .destroy = free};
    struct ortec974 *unit = memory_new(1, sizeof *unit);

    (void)spec;
    unit->controller = controller;
    controller->session = unit;
    part_add(controller->device, NULL, &PART, unit);
}

static const struct protocol PROTOCOL = {
    .defaults
        .line = {.baud = 9600, .data_bits = 8, .parity = 'N', .stop_bits = 1, .flow = FLOW_XONXOFF},
    .attach = attach,
    .greet = greet,
};

const struct driver ORTEC974_DRIVER = {
    .name = "ortec974",
    .protocol = &PROTOCOL,
    .attach_detector = ortec974_attach_detector,
};
