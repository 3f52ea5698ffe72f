/* Makes an analog detector of one readable value, such as an ADC channel or a PLC word. */
#include <stdlib.h>

#include "devices/detector/count.h"
#include "devices/signal/point_driver.h"

struct point_detector {
    struct point point;
    struct detector_driver driver;
};

static void poll_point(void *hardware)
{
    const struct point *point = hardware;

    point->driver->read(point->hardware);
}

static void reported(void *detector, const struct value *value, bool changing)
{
    struct detector_reading reading = {0};

    (void)changing;
    reading.counts = value_numbers(value, &reading.dim);
    detector_report(detector, &reading);
}

static void lost(void *detector, const struct failure *why)
{
    detector_lost(detector, why);
}

static void woken(void *detector)
{
    detector_wake(detector);
}

void point_detector_attach(struct detector *detector, const struct binding *binding,
                           struct spec *spec)
{
    static const struct point_events EVENTS = {.reported = reported, .lost = lost, .woken = woken};
    static const struct part_type PART = {.destroy = free};
    struct point_detector *self = memory_new(1, sizeof *self);

    self->point = (struct point){.role = POINT_NUMBER_IN, .events = &EVENTS, .owner = detector};
    part_add(binding->device, NULL, &PART, self);
    if (!point_bind(&self->point, binding, spec))
        return;
    self->driver =
        (struct detector_driver){.poll = poll_point, .pushes = self->point.driver->pushes};
    detector_attach(detector, &self->driver, &self->point);
}
