/* SCIPE's digital and analog I/O: an output is an actuator, and an input a detector. */
#include <stdlib.h>

#include "devices/drivers/scipe/client.h"
#include "devices/signal/point_driver.h"

struct scipe_point {
    struct scipe_object object;
    struct point *point;
};

static void take_value(void *owner, const struct link_reply *raw)
{
    const struct scipe_point *self = owner;
    struct failure failure;
    struct value value;

    if (scipe_expect_numbers(&self->object, raw, &value, &failure)) {
        point_lost(self->point, &failure);
        return;
    }
    point_report_number(self->point, value_number(&value));
    value_release(&value);
}

static void read_input(void *hardware)
{
    scipe_send(hardware, LINK_POLL, "read", NULL, 0, take_value);
}

static void read_output(void *hardware)
{
    scipe_send(hardware, LINK_POLL, "position", NULL, 0, take_value);
}

static void take_acceptance(void *owner, const struct link_reply *raw)
{
    const struct scipe_point *self = owner;
    struct failure failure;

    point_written(self->point, scipe_expect_ok(&self->object, raw, &failure) ? &failure : NULL);
}

static void write_output(void *hardware, const struct value *value, bool urgent)
{
    scipe_send(hardware, urgent ? LINK_STOP : LINK_START, "movenow", &value->number, 1,
               take_acceptance);
}

void scipe_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.stop = scipe_object_stop, .destroy = free};
    static const struct point_driver INPUT = {.read = read_input};
    static const struct point_driver OUTPUT = {.read = read_output, .write = write_output};
    const bool is_input = point->role == POINT_BIT_IN || point->role == POINT_ENCODER;
    struct scipe_point *self = memory_new(1, sizeof *self);

    self->point = point;
    part_add(binding->device, NULL, &PART, self);
    if (scipe_object_bind(&self->object, binding, spec) && point->role != POINT_TEXT)
        point_attach(point, is_input ? &INPUT : &OUTPUT, self);
}
