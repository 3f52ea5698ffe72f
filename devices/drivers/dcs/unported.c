/* driver = unported: stands for a DCS script that is yet to be rewritten, and does nothing. */
#include "devices/actuator/axis_driver.h"
#include "devices/detector/detector_driver.h"
#include "devices/drivers/list.h"
#include "devices/operation/operation_driver.h"
#include "devices/signal/point_driver.h"

static const struct failure NEEDS_FORMULA = {EHOSTDOWN,
                                             "it was a Tcl script in DCS, and needs a formula"};

/* What is never online is never commanded. A stop may come at any time. */
static void move(void *axis, const struct leg *leg)
{
    (void)leg;
    axis_accepted(axis, &NEEDS_FORMULA);
}

static void stop_nothing(void *device, bool hard)
{
    (void)device;
    (void)hard;
}

static void poll_axis(void *axis)
{
    axis_lost(axis, &NEEDS_FORMULA);
}

static void poll_detector(void *detector)
{
    detector_lost(detector, &NEEDS_FORMULA);
}

static void read_point(void *point)
{
    point_lost(point, &NEEDS_FORMULA);
}

static void write_point(void *point, const struct value *value, bool urgent)
{
    (void)value;
    (void)urgent;
    point_written(point, &NEEDS_FORMULA);
}

static void attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct attribute FILES[] = {
        {"remembered", TYPE_NUMBER, ATTR_FIXED, UNITS_OF_DEVICE, .help = "where DCS last had it"},
    };
    static const struct part_type PART = {ATTRIBUTES(FILES)};
    static const struct axis_driver DRIVER = {move, .stop = stop_nothing, .poll = poll_axis,
                                              .has_speed = true, .pushes = true};

    spec_add_part(spec, binding->device, "dcs", &PART, NULL);
    axis_attach(axis, &DRIVER, axis);
}

static void attach_detector(struct detector *detector, const struct binding *binding,
                            struct spec *spec)
{
    static const struct detector_driver DRIVER = {.poll = poll_detector, .pushes = true};

    (void)binding;
    (void)spec;
    detector_attach(detector, &DRIVER, detector);
}

static void attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct attribute FILES[] = {
        {"remembered", TYPE_TEXT, ATTR_FIXED, .help = "its last state in DCS"},
    };
    static const struct part_type PART = {ATTRIBUTES(FILES)};
    static const struct point_driver DRIVER = {read_point, write_point, .pushes = true};

    spec_add_part(spec, binding->device, "dcs", &PART, NULL);
    point_attach(point, &DRIVER, point);
}

static void start_operation(void *operation, const struct operation_order *order)
{
    (void)order;
    operation_finished(
        operation, &(struct failure){ENOTSUP, "it was a Tcl script in DCS, and needs a command"},
        NULL);
}

static void attach_operation(struct operation *operation, const struct binding *binding,
                             struct spec *spec)
{
    static const struct operation_driver DRIVER = {start_operation, stop_nothing};

    (void)binding;
    (void)spec;
    operation_attach(operation, &DRIVER, operation);
}

const struct driver UNPORTED_DRIVER = {
    .name = "unported",
    .attach_axis = attach_axis,
    .attach_detector = attach_detector,
    .attach_operation = attach_operation,
    .attach_point = attach_point,
};
