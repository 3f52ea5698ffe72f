/* A Galil's digital inputs and outputs, and its encoder inputs. */
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "devices/drivers/galil/galil.h"
#include "devices/signal/point_driver.h"
#include "proto/text/number.h"

#define AUXILIARY "aux"

enum {
    BIT_MAX = 96
};

struct galil_point {
    struct speaker speaker;
    struct point *point;
    const struct device *device;
    long bit;
    char letter; /* of an encoder's axis */
    bool auxiliary;
    long count; /* that it is being set to */
};

static void take_value(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_point *self = dialogue->owner;

    if (failure)
        point_lost(self->point, failure);
    else
        point_report_number(self->point, dialogue->turns[0].number);
}

static void read_point(void *hardware)
{
    struct galil_point *self = hardware;
    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_POLL, take_value, self);

    if (self->point->role == POINT_ENCODER)
        dialogue_add(dialogue, EXPECT_NUMBER, "%s%c", self->auxiliary ? "TD" : "TP", self->letter);
    else
        dialogue_add(dialogue, EXPECT_NUMBER, "MG @%s[%ld]",
                     self->point->role == POINT_BIT_IN ? "IN" : "OUT", self->bit);
    dialogue_begin(dialogue);
}

static void take_acceptance(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_point *self = dialogue->owner;

    point_written(self->point, failure);
}

static void write_bit(void *hardware, const struct value *value, bool urgent)
{
    struct galil_point *self = hardware;

    if (urgent)
        speaker_cancel_starts(&self->speaker);

    struct dialogue *dialogue =
        dialogue_new(&self->speaker, urgent ? LINK_STOP : LINK_START, take_acceptance, self);
    dialogue_add(dialogue, EXPECT_PROMPT, "%s %ld", value->number != 0 ? "SB" : "CB", self->bit);
    dialogue_begin(dialogue);
}

/* Where the count is the motor's own position, setting it is the actuator's business. */
static void take_motor_type(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_point *self = dialogue->owner;
    const struct galil *galil = self->speaker.controller->session;

    if (failure) {
        point_written(self->point, failure);
        return;
    }

    const bool is_motors = galil_is_stepper(dialogue_last(dialogue)->number) == self->auxiliary;
    if (is_motors && galil->axes[self->letter - 'A']) {
        point_written(self->point, &(struct failure){EPERM, "this count is the position of an "
                                                            "actuator: write to its setdial"});
        return;
    }
    dialogue->done = take_acceptance;
    dialogue_add(dialogue, EXPECT_PROMPT, "%s%c=%ld", is_motors ? "DP" : "DE", self->letter,
                 self->count);
}

static void write_count(void *hardware, const struct value *value, bool urgent)
{
    struct galil_point *self = hardware;

    (void)urgent;
    if (fabs(value->number) > GALIL_COUNT_MAX) {
        point_written(self->point, &(struct failure){ERANGE, "a Galil cannot count that far"});
        return;
    }

    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_COMMAND, take_motor_type, self);
    self->count = lround(value->number);
    dialogue_add(dialogue, EXPECT_NUMBER, "MT%c=?", self->letter);
    dialogue_begin(dialogue);
}

static void attach_encoder(struct galil_point *self, const struct binding *binding,
                           struct spec *spec)
{
    static const struct point_driver ENCODER = {.read = read_point, .write = write_count};
    const size_t prefix = sizeof AUXILIARY - 1;
    struct galil *galil = binding->controller->session;

    self->auxiliary = strncasecmp(binding->address, AUXILIARY, prefix) == 0;

    const int index = galil_parse_axis(binding->address + (self->auxiliary ? prefix : 0));
    if (index < 0) {
        spec_abandon(spec, "address", "a Galil's encoders are A to H and auxA to auxH, not '%s'",
                     binding->address);
        return;
    }
    self->letter = (char)('A' + index);
    if (!self->auxiliary)
        galil->encoders[index] = binding->device;
    point_attach(self->point, &ENCODER, self);
}

static void attach_bit(struct galil_point *self, const struct binding *binding, struct spec *spec)
{
    static const struct point_driver INPUT = {.read = read_point};
    static const struct point_driver OUTPUT = {.read = read_point, .write = write_bit};

    if (number_parse_whole(binding->address, 1, BIT_MAX, &self->bit))
        point_attach(self->point, self->point->role == POINT_BIT_IN ? &INPUT : &OUTPUT, self);
    else
        spec_abandon(spec, "address", "a Galil's inputs and outputs are 1 to %d, not '%s'", BIT_MAX,
                     binding->address);
}

static void stop(void *owner)
{
    struct galil_point *self = owner;
    struct galil *galil = self->speaker.controller->session;

    if (self->letter && galil->encoders[self->letter - 'A'] == self->device)
        galil->encoders[self->letter - 'A'] = NULL;
    speaker_stop(&self->speaker);
}

void galil_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.stop = stop, .destroy = free};
    struct galil_point *self = memory_new(1, sizeof *self);

    self->speaker = (struct speaker){.controller = binding->controller, .dialect = &GALIL_DIALECT};
    self->point = point;
    self->device = binding->device;
    part_add(binding->device, NULL, &PART, self);
    if (point->role == POINT_ENCODER)
        attach_encoder(self, binding, spec);
    else if (point->role == POINT_BIT_IN || point->role == POINT_BIT_OUT)
        attach_bit(self, binding, spec);
}
