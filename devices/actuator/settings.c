/* The files that calibrate an actuator. None of them moves it. */
#include <math.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/handlers.h"
#include "devices/actuator/lifecycle.h"
#include "proto/text/number.h"
#include "proto/text/units.h"

int actuator_write_step(void *owner, struct request *request)
{
    struct actuator *actuator = owner;

    actuator->device->step = fabs(request->value.number);
    if (actuator->axis)
        actuator->axis->step = request->value.number;
    return setting_accept(request);
}

static int check_may_calibrate(const struct actuator *actuator, struct request *request)
{
    return request->configuring ? 0 : actuator_check_redefinable(actuator, &request->failure);
}

/* Stores a setting that changes the coordinates. A loaded target keeps its physical place. */
static int redefine(struct actuator *actuator, struct request *request, struct file *file,
                    struct value value)
{
    const size_t dim = actuator->device->dim;
    double load[AXIS_DIM_MAX] = {0};

    if (check_may_calibrate(actuator, request)) {
        value_release(&value);
        return request->failure.code;
    }
    for (size_t i = 0; actuator->loaded && i < dim; i++)
        load[i] = frame_to_dial(actuator, i, file_numbers(&actuator->files[ACTUATOR_LOAD])[i]);
    setting_store(request, file, value);
    frame_publish_limits(actuator);
    for (size_t i = 0; actuator->loaded && i < dim; i++)
        load[i] = frame_show(actuator, i, load[i]);
    if (actuator->loaded)
        publish_numbers(&actuator->files[ACTUATOR_LOAD], load, dim);
    if (actuator->in_contact)
        frame_publish_position(actuator, file_numbers(&actuator->files[ACTUATOR_DIAL]));
    if (!actuator->files[ACTUATOR_TARGET].error)
        frame_publish_target(actuator);
    couplings_release(actuator);
    return 0;
}

int actuator_write_offset(void *owner, struct request *request)
{
    return redefine(owner, request, request->file, value_copy(&request->value));
}

static int check_direction(struct request *request)
{
    if (fabs(request->value.number) != 1)
        return fail(&request->failure, EINVAL, "%s is 1 or -1",
                    file_attribute(request->file)->name);
    return 0;
}

int actuator_write_direction(void *owner, struct request *request)
{
    (void)owner;
    return check_direction(request) ? request->failure.code : setting_accept(request);
}

int actuator_write_sign(void *owner, struct request *request)
{
    return check_direction(request) ? request->failure.code : actuator_write_offset(owner, request);
}

int actuator_write_circle(void *owner, struct request *request)
{
    const struct actuator *actuator = owner;
    const char *units = device_units(actuator->device);
    double turn = 360;

    if (request->value.number != 0 && *units &&
        (!units_convert(&turn, units, "deg") || turn != 360))
        return fail(&request->failure, EINVAL, "circle mode needs degrees, not %s", units);
    return actuator_write_offset(owner, request);
}

static int check_in_contact(const struct actuator *actuator, struct failure *failure)
{
    if (!actuator->in_contact)
        return fail(failure, EHOSTDOWN, "its position cannot be read, so it cannot be redefined");
    return 0;
}

/* Defining reaches only the motor's own count, so it could not make the dial read anything else. */
static int check_encoder_agrees(const struct actuator *actuator, double dial,
                                struct failure *failure)
{
    if (actuator->encoder && fabs(dial - actuator->axis->position[0]) >
                                 file_number(&actuator->files[ACTUATOR_TOLERANCE]))
        return fail(failure, ENOTSUP, "its dial is its encoder: first write %s to %s/setposition",
                    number_format(dial).text, file_text(device_file(actuator->device, "encoder")));
    return 0;
}

static int define_dial(struct actuator *actuator, const double *dial, struct request *request)
{
    struct order order = actuator_order(actuator, ORDER_DEFINE);

    if (check_may_calibrate(actuator, request) || check_in_contact(actuator, &request->failure) ||
        check_encoder_agrees(actuator, dial[0], &request->failure))
        return request->failure.code;
    for (size_t i = 0; i < actuator->device->dim; i++) {
        if (!isfinite(frame_round_to_step(actuator, i, dial[i])))
            return fail(&request->failure, ERANGE, "the dial would be too large to be a number");
        order.target[i] = dial[i];
    }
    actuator_begin(actuator);
    axis_start(actuator->axis, &order);
    return activity_park(&actuator->activity, ACTIVITY_ENDED, request);
}

int actuator_write_setdial(void *owner, struct request *request)
{
    return define_dial(owner, request_numbers(request), request);
}

int actuator_write_setposition(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    const double sign = file_number(&actuator->files[ACTUATOR_SIGN]);
    const double *position = request_numbers(request);
    double numbers[AXIS_DIM_MAX] = {0};

    if (check_in_contact(actuator, &request->failure))
        return request->failure.code;
    /* A lost dial is put right instead of the offset, so that the limits guard the same places. */
    if (actuator->position_lost) {
        for (size_t i = 0; i < actuator->device->dim; i++)
            numbers[i] = frame_to_dial(actuator, i, position[i]);
        return define_dial(actuator, numbers, request);
    }
    for (size_t i = 0; i < actuator->device->dim; i++) {
        numbers[i] =
            number_add(position[i], -sign * file_numbers(&actuator->files[ACTUATOR_DIAL])[i]);
        if (!isfinite(numbers[i]))
            return fail(&request->failure, ERANGE, "the offset would be too large to be a number");
    }
    if (redefine(actuator, request, &actuator->files[ACTUATOR_OFFSET],
                 value_of_numbers(numbers, actuator->device->dim)))
        return request->failure.code;
    actuator_rest_target(actuator);
    return 0;
}
