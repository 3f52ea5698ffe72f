/* Building an actuator from its [actuator NAME] section, and its life as a part. */
#include "devices/actuator/section.h"

#include <stdlib.h>
#include <string.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/encoder_link.h"
#include "devices/actuator/handlers.h"
#include "devices/actuator/lifecycle.h"
#include "devices/actuator/oscillation.h"
#include "devices/actuator/point_axis.h"
#include "devices/core/common.h"
#include "proto/text/number.h"

static const double REST_POLL_SECONDS = 1;

struct actuator *actuator_of(const struct device *device)
{
    return device_model(device, "actuator");
}

static void resolve(void *owner, struct spec *spec)
{
    struct actuator *actuator = owner;
    const struct axis_driver *driver = actuator->axis ? actuator->axis->driver : NULL;
    struct file *tolerance = &actuator->files[ACTUATOR_TOLERANCE];

    if (!actuator->binding.device && !actuator->coupling)
        spec_error(spec, NULL,
                   "%s needs a driver, a controller, or a read.%s formula in a [coupling]",
                   spec->name, spec->name);
    if (!driver)
        return;
    if (driver->counts_steps && actuator->device->step == 0) {
        actuator->device->step = 1;
        publish_number(&actuator->files[ACTUATOR_STEP], 1);
        if (*device_units(actuator->device) && strcmp(device_units(actuator->device), "steps") != 0)
            spec_error(spec, NULL, "%s needs step = SIZE: its controller counts steps, not %s",
                       spec->name, device_units(actuator->device));
    }

    const double usual =
        actuator->device->step > 0 ? actuator->device->step : driver->usual_tolerance;
    if (!tolerance->configured && usual > 0)
        publish_number(tolerance, usual);
}

static void start(void *owner)
{
    struct actuator *actuator = owner;

    actuator_tell_of_shifted_limits(actuator);
    if (actuator->axis)
        binding_start_poller(&actuator->binding, &actuator->axis->poller,
                             actuator->axis->driver->pushes, REST_POLL_SECONDS);
}

static bool starting(void *owner)
{
    const struct actuator *actuator = owner;

    return actuator->axis && !actuator->heard_from;
}

static bool refresh(void *owner, const struct file *file)
{
    struct actuator *actuator = owner;

    if (file != &actuator->files[ACTUATOR_POSITION] && file != &actuator->files[ACTUATOR_DIAL])
        return false;
    if (actuator->axis)
        axis_wake(actuator->axis);
    else
        coupling_child_progressed(actuator->coupling);
    return true;
}

static void halt(void *owner, const struct halt *halt)
{
    actuator_halt(owner, halt);
}

static bool busy(void *owner)
{
    const struct actuator *actuator = owner;

    return actuator->claim || actuator->oscillation ||
           (actuator->axis && axis_order(actuator->axis));
}

static void stop(void *owner)
{
    struct actuator *actuator = owner;

    oscillation_abandon(actuator->oscillation);
    if (actuator->axis)
        poller_stop(&actuator->axis->poller);
    activity_close(&actuator->activity);
}

static void destroy(void *owner)
{
    struct actuator *actuator = owner;

    axis_free(actuator->axis);
    free(actuator->parents);
    free(actuator);
}

static const struct part_type ACTUATOR_PART = {
    ATTRIBUTES(ACTUATOR_FILES), .resolve = resolve, .start = start, .starting = starting,
    .refresh = refresh,         .halt = halt,       .busy = busy,   .stop = stop,
    .destroy = destroy,
};

/* Gives the files that hold a position one number for each dimension. */
static void spread_over_dimensions(struct actuator *actuator)
{
    double numbers[AXIS_DIM_MAX];

    for (size_t index = 0; index < ACTUATOR_FILE_COUNT; index++) {
        struct file *file = &actuator->files[index];
        const int error = file->error;

        if (ACTUATOR_FILES[index].type != TYPE_NUMBERS)
            continue;
        for (size_t i = 0; i < actuator->device->dim; i++)
            numbers[i] = ACTUATOR_FILES[index].initial;
        publish_numbers(file, numbers, actuator->device->dim);
        if (error)
            publish_failure(file, error);
    }
}

static struct actuator *new_actuator(struct spec *spec)
{
    const char *dim_text = binding_is_given(spec) ? spec_value(spec, "dim") : NULL;
    long dim = 1;

    /* A bad `dim` is reported when its key is applied. */
    if (dim_text && !number_parse_whole(dim_text, 1, AXIS_DIM_MAX, &dim))
        dim = 1;

    struct actuator *actuator = memory_new(1, sizeof *actuator + (size_t)dim * sizeof(double));
    actuator->device = spec_add_device(spec, "actuator", actuator);
    if (!actuator->device) {
        free(actuator);
        return NULL;
    }
    actuator->files = spec_add_part(spec, actuator->device, NULL, &ACTUATOR_PART, actuator)->files;
    actuator->activity.result = &actuator->files[ACTUATOR_RESULT];
    actuator->device->main = &actuator->files[ACTUATOR_POSITION];
    actuator->device->units = &actuator->files[ACTUATOR_UNITS];
    actuator->device->dim = (size_t)dim;
    if (dim > 1)
        spread_over_dimensions(actuator);
    return actuator;
}

static void hide_what_is_lacking(struct actuator *actuator, const struct axis_driver *driver)
{
    const bool lacks[ACTUATOR_FILE_COUNT] = {
        [ACTUATOR_HOME] = !driver->home,
        [ACTUATOR_HOME_DIRECTION] = !driver->home,
        [ACTUATOR_HOME_SPEED] = !driver->home,
        [ACTUATOR_JOG] = !driver->jog,
        [ACTUATOR_SETDIAL] = !driver->define,
        [ACTUATOR_RESTORE] = !driver->define,
        [ACTUATOR_SPEED] = !driver->has_speed,
        [ACTUATOR_MAX_SPEED] = !driver->has_speed,
        [ACTUATOR_ACCEL] = !driver->has_speed,
        [ACTUATOR_OSCILLATE] = !driver->has_speed || actuator->device->dim > 1,
        [ACTUATOR_STEP] = !driver->move,
        [ACTUATOR_BACKLASH] = !driver->move,
        [ACTUATOR_RETRIES] = !driver->move,
        [ACTUATOR_TIMEOUT] = !driver->move,
    };

    for (size_t i = 0; i < ACTUATOR_FILE_COUNT; i++) {
        if (lacks[i])
            file_hide(&actuator->files[i], true);
    }
}

static void attach_driver(struct actuator *actuator, struct spec *spec)
{
    const struct binding *binding = &actuator->binding;

    actuator->axis = axis_new(actuator->device->dim, &ACTUATOR_AXIS_EVENTS, actuator);
    if (binding->driver->attach_axis)
        binding->driver->attach_axis(actuator->axis, binding, spec);
    else if (binding->driver->attach_point)
        point_axis_attach(actuator->axis, binding, spec);
    else
        binding_refuse(binding, spec);
    if (actuator->axis->driver)
        hide_what_is_lacking(actuator, actuator->axis->driver);
    encoder_link_add(actuator, spec);
}

static void build(struct spec *spec)
{
    struct actuator *actuator = new_actuator(spec);

    if (!actuator)
        return;
    if (binding_is_given(spec)) {
        if (binding_from_spec(spec, actuator->device, &actuator->binding))
            attach_driver(actuator, spec);
        return;
    }
    hide_what_is_lacking(actuator, &(struct axis_driver){0});
    if (spec_find(spec, "dim"))
        spec_error(spec, "dim", "a pseudo actuator has one dimension");
}

struct actuator *actuator_new_pseudo(const char *name, struct origin origin,
                                     struct problems *problems)
{
    struct spec *spec = spec_new("actuator", name, origin, problems);

    build(spec);

    struct actuator *actuator = spec->abandoned ? NULL : actuator_of(device_find(name));
    spec_free(spec);
    return actuator;
}

const struct section_type ACTUATOR_SECTION = {"actuator", STAGE_DEVICES, build};
