/* A SCIPE actuator as an axis. */
#include <math.h>
#include <stdlib.h>

#include "devices/actuator/axis_driver.h"
#include "devices/drivers/scipe/client.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* The protocol tells no step size. The paper's own table answers a move to 2 with 2.00152. */
#define USUAL_TOLERANCE 0.002

/* Servers have no word for "no limit", and give a huge number or something that is none. */
static const double NO_LIMIT_FROM = 1e30;

struct scipe_axis {
    struct scipe_object object;
    struct axis *axis;
    enum scipe_code status;
};

static void take_acceptance(void *owner, const struct link_reply *raw)
{
    const struct scipe_axis *self = owner;
    struct failure failure;

    axis_accepted(self->axis, scipe_expect_ok(&self->object, raw, &failure) ? &failure : NULL);
}

static void move(void *hardware, const struct leg *leg)
{
    struct scipe_object *object = hardware;

    scipe_send(object, LINK_START, "movenow", leg->target, object->device->dim, take_acceptance);
}

static void stop(void *hardware, bool hard)
{
    (void)hard;
    scipe_send(hardware, LINK_STOP, "halt", NULL, 0, scipe_take_any_reply);
}

static void report(const struct scipe_axis *self, const double *position)
{
    const bool is_fault = self->status == SCIPE_ACTUATOR_FAULT || self->status >= SCIPE_ABOVE_LIMIT;

    axis_report(self->axis, &(struct axis_reading){
                                .position = position,
                                .moving = self->status == SCIPE_MOVING,
                                .upper_switch = self->status == SCIPE_UPPER_BOUND,
                                .lower_switch = self->status == SCIPE_LOWER_BOUND,
                                .fault = is_fault ? scipe_code_meaning((int)self->status) : NULL,
                            });
}

static void take_position(void *owner, const struct link_reply *raw)
{
    const struct scipe_axis *self = owner;
    struct failure failure;
    struct value value;
    size_t count = 0;

    if (scipe_expect_numbers(&self->object, raw, &value, &failure)) {
        axis_lost(self->axis, &failure);
        return;
    }

    const double *position = value_numbers(&value, &count);
    if (count == self->object.device->dim) {
        report(self, position);
    } else {
        failure_set(&failure, EIO,
                    "the controller gives %zu numbers for its position: set dim = %zu", count,
                    count);
        axis_lost(self->axis, &failure);
    }
    value_release(&value);
}

static void take_status(void *owner, const struct link_reply *raw)
{
    struct scipe_axis *self = owner;
    struct scipe_reply reply;
    struct failure failure;

    if (scipe_expect(&self->object, raw, SCIPE_NOT_MOVING, SCIPE_BELOW_LIMIT, &reply, &failure)) {
        axis_lost(self->axis, &failure);
        return;
    }
    self->status = reply.code;
    buffer_free(&reply.text);
    scipe_send(&self->object, LINK_POLL, "position", NULL, 0, take_position);
}

static bool parse_limit(const struct scipe_axis *self, const struct link_reply *raw, double none,
                        double *limit)
{
    struct scipe_reply reply;
    struct failure ignored;

    if (scipe_expect(&self->object, raw, SCIPE_RESULT, SCIPE_RESULT, &reply, &ignored))
        return false;

    struct words words = words_split(buffer_text(&reply.text));
    const bool fits = words.count == self->object.device->dim;
    for (size_t i = 0; fits && i < words.count; i++) {
        if (!number_parse(words.word[i], &limit[i]) || fabs(limit[i]) >= NO_LIMIT_FROM)
            limit[i] = none;
    }
    words_free(&words);
    buffer_free(&reply.text);
    return fits;
}

static void take_lower_limit(void *owner, const struct link_reply *raw)
{
    const struct scipe_axis *self = owner;
    double limit[AXIS_DIM_MAX];

    if (parse_limit(self, raw, -INFINITY, limit))
        axis_describe(self->axis, &(struct axis_facts){.lower_limit = limit});
}

static void take_upper_limit(void *owner, const struct link_reply *raw)
{
    const struct scipe_axis *self = owner;
    double limit[AXIS_DIM_MAX];

    if (parse_limit(self, raw, INFINITY, limit))
        axis_describe(self->axis, &(struct axis_facts){.upper_limit = limit});
}

static void poll_axis(void *hardware)
{
    struct scipe_object *object = hardware;

    /* Queued ahead of the status, so that the limits are in force by the time it is online. */
    if (scipe_object_is_new(object)) {
        scipe_send(object, LINK_POLL, "desc", NULL, 0, scipe_take_description);
        scipe_send(object, LINK_POLL, "lowerlimit", NULL, 0, take_lower_limit);
        scipe_send(object, LINK_POLL, "upperlimit", NULL, 0, take_upper_limit);
    }
    scipe_send(object, LINK_POLL, "status", NULL, 0, take_status);
}

void scipe_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.stop = scipe_object_stop, .destroy = free};
    static const struct axis_driver DRIVER = {
        .move = move,
        .stop = stop,
        .poll = poll_axis,
        .usual_tolerance = USUAL_TOLERANCE,
    };
    struct scipe_axis *self = memory_new(1, sizeof *self);

    self->axis = axis;
    part_add(binding->device, NULL, &PART, self);
    if (scipe_object_bind(&self->object, binding, spec))
        axis_attach(axis, &DRIVER, self);
}
