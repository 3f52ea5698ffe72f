/* Talking to an Ortec 974: commands, the judging of replies, and getting into step. */
#include <string.h>

#include "devices/drivers/list.h"
#include "devices/drivers/ortec974/unit.h"

/* After COMPUTER, for echoes and stale replies to run out. */
static const double QUIET_SECONDS = 0.5;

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

static void send_line(const struct controller *controller, const char *line,
                      struct link_message message)
{
    message.bytes = line;
    message.length = strlen(line);
    link_send(controller->link, &message);
}

/* A reply that is neither a success nor an allowed refusal takes the link down. */
static int judge(struct controller *controller, const struct link_reply *raw,
                 const struct ortec974_reply *reply, enum ortec974_expects expects,
                 struct failure *failure)
{
    if (reply->verdict == ORTEC974_OK)
        return 0;
    if (reply->verdict == ORTEC974_REFUSED) {
        failure_set(failure, EIO, "the 974 refused a command with status %s", reply->status);
        if (expects == EXPECT_ALWAYS)
            controller_drop(controller, "%s", failure->text);
        return EIO;
    }
    if (reply->verdict == ORTEC974_POWERED_UP)
        controller_drop(controller, "it has been switched off and on");
    else
        controller_drop_garbled(controller, raw);
    return failure_copy(failure, &controller->why_offline);
}

static void take_status(struct dialogue *dialogue, const struct link_reply *raw)
{
    const struct ortec974_reply reply = ortec974_parse_reply(raw->bytes, raw->length, false);
    const enum ortec974_expects expects = (enum ortec974_expects)dialogue_turn(dialogue)->expects;
    struct failure failure;

    if (judge(dialogue->speaker->controller, raw, &reply, expects, &failure))
        dialogue_fail(dialogue, &failure);
    else
        dialogue_go_on(dialogue);
}

const struct dialect ORTEC974_DIALECT = {.frame = frame_status, .take = take_status};

void ortec974_ask_counts(struct speaker *speaker,
                         void (*done)(void *owner, const struct link_reply *raw))
{
    send_line(speaker->controller, "SHOW_COUNTS\r",
              (struct link_message){
                  .class = LINK_POLL, .frame = frame_counts, .done = done, .owner = speaker});
}

int ortec974_take_counts(struct controller *controller, const struct link_reply *raw,
                         double *counts, struct failure *failure)
{
    if (raw->failure)
        return failure_copy(failure, raw->failure);

    const struct ortec974_reply reply = ortec974_parse_reply(raw->bytes, raw->length, true);
    memcpy(counts, reply.counts, sizeof reply.counts);
    return judge(controller, raw, &reply, EXPECT_ALWAYS, failure);
}

static void take_set_up(struct dialogue *dialogue, const struct failure *failure)
{
    if (!failure)
        controller_ready(dialogue->speaker->controller);
}

static void take_quiet(void *owner, const struct link_reply *raw)
{
    if (raw->failure)
        return;

    struct dialogue *dialogue = dialogue_new(owner, LINK_NEXT, take_set_up, NULL);
    dialogue_add(dialogue, EXPECT_ALWAYS, "STOP");
    dialogue_add(dialogue, EXPECT_ALWAYS, "DISABLE_ALARM");
    dialogue_add(dialogue, EXPECT_ALWAYS, "ENABLE_REMOTE");
    dialogue_begin(dialogue);
}

static ssize_t frame_nothing(const uint8_t *bytes, size_t length, void *context)
{
    (void)bytes;
    (void)context;
    return -(ssize_t)length;
}

static void take_sign_of_life(void *owner, const struct link_reply *raw)
{
    const struct speaker *speaker = owner;

    if (raw->failure)
        return;
    link_send(speaker->controller->link, &(struct link_message){.class = LINK_NEXT,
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
    send_line(controller, "\021COMPUTER\r",
              (struct link_message){.class = LINK_NEXT,
                                    .frame = frame_any_status,
                                    .done = take_sign_of_life,
                                    .owner = controller->session});
}

/* Of the halts that reach a controller, only shutdown spares what others started. */
static void halt(void *owner, const struct halt *halt)
{
    const struct controller *controller = owner;

    if (halt->only_ours && controller->online)
        send_line(controller, "ENABLE_LOCAL\r",
                  (struct link_message){.class = LINK_COMMAND, .frame = frame_status});
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {.halt = halt};

    (void)spec;
    part_add(controller->device, NULL, &PART, controller);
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
