/* A line of McLennans: getting into step with it. */
#include <stdlib.h>

#include "devices/drivers/list.h"
#include "devices/drivers/mclennan/mclennan.h"

static void greet_next(struct mclennan_line *line);

static void take_marker(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_line *line = dialogue->owner;

    if (failure)
        return;
    if (*dialogue_last(dialogue)->answer)
        controller_ready(line->prober.controller);
    else
        greet_next(line);
}

/* Any axis's identity shows that all stale replies are past. With no axis there are none. */
static void greet_next(struct mclennan_line *line)
{
    const bool has_asked = line->greeted >= 0;

    do
        line->greeted++;
    while (line->greeted <= MCLENNAN_ADDRESS_MAX && !line->axes[line->greeted]);

    if (line->greeted <= MCLENNAN_ADDRESS_MAX) {
        struct dialogue *dialogue = dialogue_new(&line->prober, LINK_NEXT, take_marker, line);

        dialogue_add(dialogue, EXPECT_TEXT, "%dID", line->greeted);
        dialogue_begin(dialogue);
    } else if (has_asked) {
        controller_drop(line->prober.controller, "no PM304 or PM600 answers at any address in use");
    } else {
        controller_ready(line->prober.controller);
    }
}

static void greet(struct controller *controller)
{
    struct mclennan_line *line = controller->session;

    line->greeted = -1;
    greet_next(line);
}

static void stop(void *owner)
{
    struct mclennan_line *line = owner;

    speaker_stop(&line->prober);
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {.stop = stop, .destroy = free};
    struct mclennan_line *line = memory_new(1, sizeof *line);

    (void)spec;
    line->prober = (struct speaker){.controller = controller, .dialect = &MCLENNAN_PROBE_DIALECT};
    part_add(controller->device, NULL, &PART, line);
    controller->session = line;
}

static const struct protocol PROTOCOL = {
    .defaults = {.line = {9600, 7, 'E', 1, FLOW_NONE}},
    .attach = attach,
    .greet = greet,
};

const struct driver MCLENNAN_DRIVER = {
    .name = "mclennan",
    .protocol = &PROTOCOL,
    .attach_axis = mclennan_attach_axis,
};
