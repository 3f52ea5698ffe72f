#include "devices/actuator/point_axis.h"

#include <math.h>
#include <stdlib.h>

#include "devices/actuator/axis.h"
#include "devices/signal/point_driver.h"

struct point_axis {
    struct point point;
    struct axis *axis;
    struct axis_driver driver;
    bool accepted;
    double range[2];          /* as last described */
    struct failure cut_short; /* why the ramp of the present move ended early */
};

static void move(void *hardware, const struct leg *leg)
{
    const struct point *point = hardware;
    struct point_axis *self = point->owner;
    const struct value target = value_of_number(leg->target[0]);

    self->accepted = false;
    self->cut_short.code = 0;
    point->driver->write(point->hardware, &target, false);
}

static void stop(void *hardware, bool hard)
{
    const struct point *point = hardware;

    (void)hard;
    if (point->driver->stop)
        point->driver->stop(point->hardware);
}

static void poll_point(void *hardware)
{
    const struct point *point = hardware;

    point->driver->read(point->hardware);
}

/* So that a scan is refused before its first move, and not by the hardware half way. */
static void adopt_range(struct point_axis *self)
{
    const double *range = self->point.range;
    const bool is_limited = range[0] != 0 || range[1] != 0;
    const double lower = is_limited ? range[0] : -INFINITY;
    const double upper = is_limited ? range[1] : INFINITY;

    if (range[0] == self->range[0] && range[1] == self->range[1])
        return;
    self->range[0] = range[0];
    self->range[1] = range[1];
    axis_describe(self->axis, &(struct axis_facts){.lower_limit = &lower, .upper_limit = &upper});
}

static void reported(void *owner, const struct value *value, bool changing)
{
    struct point_axis *self = owner;
    const double position = value_number(value);
    const int cause = self->cut_short.code;
    const struct axis_reading reading = {
        .position = &position,
        .moving = changing,
        .interrupted = cause == ECANCELED,
        .fault = cause && cause != ECANCELED ? self->cut_short.text : NULL,
        .resolution = self->point.resolution,
    };

    adopt_range(self);
    axis_report(self->axis, &reading);
    if (!axis_order(self->axis))
        self->cut_short.code = 0;
}

static void written(void *owner, const struct failure *failure)
{
    struct point_axis *self = owner;

    if (self->accepted && failure) {
        self->cut_short = *failure;
        axis_wake(self->axis);
        return;
    }
    self->accepted = !failure;
    axis_accepted(self->axis, failure);
}

static void lost(void *owner, const struct failure *why)
{
    const struct point_axis *self = owner;

    axis_lost(self->axis, why);
}

static void woken(void *owner)
{
    const struct point_axis *self = owner;

    axis_wake(self->axis);
}

void point_axis_attach(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct point_events EVENTS = {reported, written, lost, woken};
    static const struct part_type PART = {.destroy = free};
    struct point_axis *self = memory_new(1, sizeof *self);

    self->axis = axis;
    self->point = (struct point){.role = POINT_NUMBER_OUT, .events = &EVENTS, .owner = self};
    part_add(binding->device, NULL, &PART, self);
    if (!point_bind(&self->point, binding, spec))
        return;
    self->driver = (struct axis_driver){
        .move = move,
        .stop = stop,
        .poll = poll_point,
        .pushes = self->point.driver->pushes,
        .usual_tolerance = self->point.resolution,
    };
    axis_attach(axis, &self->driver, &self->point);
}
