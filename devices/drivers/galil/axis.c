/* An axis of a Galil as an actuator, and the file that switches its motor. */
#include "devices/drivers/galil/axis.h"

#include <stdlib.h>

#include "devices/core/permit.h"
#include "devices/core/request.h"

static void take_power(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_axis *self = dialogue->owner;

    if (!failure)
        publish_number(self->power, dialogue_last(dialogue)->number == 0);
    axis_wake(self->indexer.axis);
}

static int write_power(void *owner, struct request *request)
{
    struct galil_axis *self = owner;
    const bool on = request->value.number != 0;

    if (on && permit_check(self->indexer.device, &request->failure))
        return request->failure.code;
    if (self->moving || galil_has_command(self))
        return fail(&request->failure, EBUSY, "it is moving");

    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_COMMAND, take_power);
    dialogue_add(dialogue, EXPECT_PROMPT, "%s%c", on ? "SH" : "MO", self->letter);
    dialogue_add(dialogue, EXPECT_NUMBER, "MG _MO%c", self->letter);
    return dialogue_begin_for(dialogue, request);
}

static const struct attribute AXIS_FILES[] = {
    {"power", TYPE_FLAG, ATTR_READING | ATTR_ACTION | ATTR_STAFF, .write = write_power,
     .help = "whether the motor is switched on; it cannot move while off"},
};

void galil_lose_axes(const struct galil *galil)
{
    for (size_t i = 0; i < GALIL_AXES; i++) {
        struct galil_axis *self = galil->axes[i];

        if (!self)
            continue;
        self->moving = false;
        self->gathered = MOTION_NONE;
        self->motion = MOTION_NONE;
        publish_failure(self->power, EHOSTDOWN);
        galil_servo_lose(self->servo);
    }
}

static void resolve(void *owner, struct spec *spec)
{
    struct galil_axis *self = owner;
    const char *readback = spec_value(spec, "encoder");
    const struct device *own_encoder = self->galil->encoders[self->letter - 'A'];

    self->homes_encoder = readback && own_encoder && device_find(readback) == own_encoder;
    if (spec_find(spec, "home_direction"))
        spec_error(spec, "home_direction",
                   "a Galil takes the direction of homing from its home input");
}

static void stop(void *owner)
{
    struct galil_axis *self = owner;

    self->galil->axes[self->letter - 'A'] = NULL;
    if (self->start)
        dialogue_cancel(self->start);
    speaker_stop(&self->indexer.speaker);
}

static bool check_address(const struct galil *galil, int index, const struct binding *binding,
                          struct spec *spec)
{
    if (index < 0)
        spec_abandon(spec, "address", "a Galil's axes are A to H, not '%s'", binding->address);
    else if (galil->axes[index])
        spec_abandon(spec, "address", "axis %c is already %s", 'A' + index,
                     galil->axes[index]->indexer.device->name);
    else if (binding->device->dim != 1)
        spec_abandon(spec, "dim", "a Galil's axis has one dimension");
    return !spec->abandoned;
}

void galil_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(AXIS_FILES), .resolve = resolve, .stop = stop,
                                          .destroy = free};
    static const struct axis_driver DRIVER = {
        .move = galil_move,
        .jog = galil_jog,
        .home = galil_home,
        .define = indexer_define,
        .stop = galil_stop,
        .poll = galil_poll,
        .counts_steps = true,
        .has_speed = true,
        .memory = AXIS_FORGETS_AT_POWER_OFF,
    };
    struct galil *galil = binding->controller->session;
    const int index = galil_parse_axis(binding->address);

    if (!check_address(galil, index, binding, spec))
        return;

    struct galil_axis *self = memory_new(1, sizeof *self);
    self->indexer = indexer_new(&GALIL_MAKE, axis, binding);
    self->galil = galil;
    self->letter = (char)('A' + index);
    self->power = spec_add_part(spec, binding->device, NULL, &PART, self)->files;
    self->servo = galil_servo_attach(self, spec);
    galil->axes[index] = self;
    axis_attach(axis, &DRIVER, self);
}
