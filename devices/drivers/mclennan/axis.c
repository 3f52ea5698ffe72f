/* A McLennan as an actuator, and the file that clears its faults. */
#include <stdlib.h>

#include "devices/core/permit.h"
#include "devices/core/request.h"
#include "devices/drivers/mclennan/mclennan.h"
#include "proto/text/number.h"

enum {
    RESET,
    OPEN_LOOP
};

bool mclennan_is_open_loop(const struct mclennan_axis *self)
{
    return file_flag(&self->files[OPEN_LOOP]);
}

static void take_reset(struct dialogue *dialogue, const struct failure *failure)
{
    const struct mclennan_axis *self = dialogue->owner;
    struct mclennan_status status;
    struct failure still;

    axis_wake(self->indexer.axis);
    if (failure || !mclennan_parse_status(self->model, dialogue_last(dialogue)->answer, &status) ||
        !status.fault)
        return;
    failure_set(&still, EIO, "it still reports a fault: %s", status.fault);
    requests_finish(&dialogue->requests, &still);
}

static int write_reset(void *owner, struct request *request)
{
    struct mclennan_axis *self = owner;

    if (permit_check(self->indexer.device, &request->failure))
        return request->failure.code;
    if (self->model == MCLENNAN_UNKNOWN)
        return fail(&request->failure, EHOSTDOWN, "it is offline");
    if (self->command.motion != MOTION_NONE)
        return fail(&request->failure, EBUSY, "it is moving");

    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_COMMAND, take_reset);
    if (self->model == MCLENNAN_PM304) {
        mclennan_add(dialogue, EXPECT_RESET, "RSES");
        mclennan_add(dialogue, EXPECT_RESET, "RSST");
    }
    mclennan_add(dialogue, EXPECT_RESET, "RS");
    mclennan_add(dialogue, EXPECT_STATUS, "OS");
    return dialogue_begin_for(dialogue, request);
}

static const struct attribute AXIS_FILES[] = {
    [RESET] = {"reset", TYPE_TRIGGER, ATTR_ACTION, .write = write_reset,
               .help = "clear an abort, a stall or an emergency stop"},
    [OPEN_LOOP] = {"open_loop", TYPE_FLAG, ATTR_KEY,
                   .help = "a PM600 with no encoder: its position is the count of steps sent"},
};

static void stop(void *owner)
{
    struct mclennan_axis *self = owner;

    self->line->axes[self->address] = NULL;
    speaker_stop(&self->indexer.speaker);
    speaker_stop(&self->prober);
}

static bool parse_address(const struct binding *binding, struct spec *spec, long *address)
{
    const struct mclennan_line *line = binding->controller->session;

    if (!number_parse_whole(binding->address, 0, MCLENNAN_ADDRESS_MAX, address))
        spec_abandon(spec, "address", "a McLennan's address is 0 to %d, not '%s'",
                     MCLENNAN_ADDRESS_MAX, binding->address);
    else if (line->axes[*address])
        spec_abandon(spec, "address", "address %ld is already %s", *address,
                     line->axes[*address]->indexer.device->name);
    else if (binding->device->dim != 1)
        spec_abandon(spec, "dim", "a McLennan's axis has one dimension");
    return !spec->abandoned;
}

void mclennan_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(AXIS_FILES), .stop = stop, .destroy = free};
    static const struct axis_driver DRIVER = {
        .move = mclennan_move,
        .jog = mclennan_jog,
        .home = mclennan_home,
        .define = indexer_define,
        .stop = mclennan_stop,
        .poll = mclennan_poll,
        .counts_steps = true,
        .has_speed = true,
        .memory = AXIS_FORGETS_AT_POWER_OFF,
    };
    struct controller *controller = binding->controller;
    long address = 0;

    if (!parse_address(binding, spec, &address))
        return;

    struct mclennan_axis *self = memory_new(1, sizeof *self);
    self->indexer = indexer_new(&MCLENNAN_MAKE, axis, binding);
    self->prober = (struct speaker){.controller = controller, .dialect = &MCLENNAN_PROBE_DIALECT};
    self->line = controller->session;
    self->address = (int)address;
    self->files = spec_add_part(spec, binding->device, NULL, &PART, self)->files;
    self->line->axes[address] = self;
    axis_attach(axis, &DRIVER, self);
}
