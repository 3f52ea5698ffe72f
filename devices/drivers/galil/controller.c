/* A Galil controller: getting into step with it, and setting it up. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/core/publish.h"
#include "devices/drivers/galil/galil.h"
#include "devices/drivers/list.h"

static const double MARK_POLL_SECONDS = 1;

enum {
    LIMITS_ACTIVE
};

/* The turns of the set-up whose answers matter. */
enum {
    TURN_MODEL = 4,
    TURN_MARK
};

bool galil_limits_are_active_high(const struct galil *galil)
{
    return file_number(&galil->files[LIMITS_ACTIVE]) != 0;
}

bool galil_is_stepper(double motor_type)
{
    return fabs(motor_type) >= 2;
}

static void take_setup(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil *galil = dialogue->owner;
    struct controller *controller = galil->speaker.controller;

    /* Even after a failure, since the new mark may have been set all the same. */
    if (dialogue->answered > TURN_MARK && !*dialogue->turns[TURN_MARK].answer)
        galil->restarts++;
    if (failure) {
        /* After any other failure the link is down already. */
        if (failure->code == EIO)
            controller_drop(controller, "%s", failure->text);
        return;
    }
    if (*dialogue->turns[TURN_MODEL].answer)
        device_describe(controller->device, dialogue->turns[TURN_MODEL].answer);
    controller_ready(controller);
}

static void set_up(struct galil *galil)
{
    struct dialogue *dialogue = dialogue_new(&galil->speaker, LINK_NEXT, take_setup, galil);

    dialogue_add(dialogue, EXPECT_PROMPT, "CW 1");   /* mark unsolicited text, */
    dialogue_add(dialogue, EXPECT_ANYTHING, "CF I"); /* and send it here */
    dialogue_add(dialogue, EXPECT_PROMPT, "PF10.0"); /* positions in decimal, with all digits */
    dialogue_add(dialogue, EXPECT_PROMPT, "LZ1");
    dialogue_add(dialogue, EXPECT_ANYTHING, "\x12\x16");
    galil_add_marking(dialogue);
    dialogue_begin(dialogue);
}

static void take_marker(void *owner, const struct link_reply *raw)
{
    if (!raw->failure)
        set_up(owner);
}

/* Throws away each reply before the marker. */
static ssize_t frame_marker(const uint8_t *bytes, size_t length, void *context)
{
    const struct galil *galil = context;
    const ssize_t frame = galil_frame(bytes, length, NULL);

    galil_messages_take(galil->messages, bytes, (size_t)frame);
    return galil_is_marker(bytes, (size_t)frame, galil->marker) ? frame : -frame;
}

/* Nine digits that differ in each greeting, also from those of an earlier mount. */
static long new_marker(void)
{
    return 100000000 + (long)fmod(1000 * clock_wall(), 900000000);
}

/* EO goes twice: the first may be spoilt by half a command from before the link went down. */
static void greet(struct controller *controller)
{
    struct galil *galil = controller->session;

    galil->marker = new_marker();

    char *lines = text_format("EO 0\rEO 0\rMG %ld\r", galil->marker);
    link_send(controller->link,
              &(struct link_message){lines, strlen(lines), LINK_NEXT, frame_marker,
                                     .done = take_marker, .owner = galil, .context = galil});
    free(lines);
}

/* Unmarked bytes could as well have come in place of a reply, so the set-up must be repeated. */
static size_t take_unasked(struct controller *controller, const uint8_t *bytes, size_t length)
{
    const struct galil *galil = controller->session;

    if (galil_messages_take(galil->messages, bytes, length) < length && controller->online) {
        galil_messages_take_plain(galil->messages, bytes, length);
        controller_drop(controller, "it sent text that was neither asked for nor marked");
    }
    return length;
}

static void take_mark(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil *galil = dialogue->owner;

    (void)failure;
    poller_answered(&galil->poller);
}

static void poll_mark(void *owner)
{
    struct galil *galil = owner;
    struct dialogue *dialogue = dialogue_new(&galil->speaker, LINK_POLL, take_mark, galil);

    galil_add_mark_check(dialogue);
    dialogue_begin(dialogue);
}

static void lose_axes(void *owner, const struct failure *why)
{
    (void)why;
    galil_lose_axes(owner);
}

static void start(void *owner)
{
    struct galil *galil = owner;

    galil->poller = (struct poller){
        .poll = poll_mark, .lost = lose_axes, .owner = galil, .rest_period = MARK_POLL_SECONDS};
    controller_add_poller(galil->speaker.controller, &galil->poller);
}

static void stop(void *owner)
{
    struct galil *galil = owner;

    poller_stop(&galil->poller);
    loop_cancel(&galil->gathering);
    loop_cancel(&galil->aborting);
    speaker_stop(&galil->speaker);
}

static const char *const LEVEL_WORDS[] = {"low", "high", NULL};

static const struct attribute CONTROLLER_KEYS[] = {
    [LIMITS_ACTIVE] = {"limits_active", TYPE_CHOICE, ATTR_KEY, .choices = LEVEL_WORDS,
                       .help = "the level of a limit switch that is hit, as CN has it"},
};

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(CONTROLLER_KEYS), .start = start, .stop = stop,
                                          .destroy = free};
    struct galil *galil = memory_new(1, sizeof *galil);

    galil->speaker = (struct speaker){.controller = controller, .dialect = &GALIL_DIALECT};
    galil->messages = galil_messages_attach(controller, spec);
    galil->files = spec_add_part(spec, controller->device, NULL, &PART, galil)->files;
    controller->session = galil;
}

static const struct protocol PROTOCOL = {
    .defaults = {.port = 23, .line = {19200, 8, 'N', 1, FLOW_RTSCTS}},
    .attach = attach,
    .greet = greet,
    .unasked = take_unasked,
};

const struct driver GALIL_DRIVER = {
    .name = "galil",
    .protocol = &PROTOCOL,
    .attach_axis = galil_attach_axis,
    .attach_point = galil_attach_point,
};
