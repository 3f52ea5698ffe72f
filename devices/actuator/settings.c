/* The files that calibrate and limit an actuator. None of them moves it. */
#include <math.h>
#include <string.h>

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
    if (request->configuring)
        return 0;
    if (file_flag(&actuator->files[ACTUATOR_LOCKED]))
        return fail(&request->failure, EPERM, "it is locked: write 0 to %s/locked",
                    actuator->device->name);
    if (actuator->activity.busy || actuator->claim)
        return fail(&request->failure, EBUSY, "it cannot be redefined while it is being moved");
    for (size_t i = 0; i < actuator->parent_count; i++) {
        if (actuator->parents[i]->commanded)
            return fail(&request->failure, EBUSY, "it is being driven by %s",
                        coupling_mover_name(actuator->parents[i]));
    }
    return 0;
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

int actuator_write_direction(void *owner, struct request *request)
{
    (void)owner;
    if (fabs(request->value.number) != 1)
        return fail(&request->failure, EINVAL, "%s is 1 or -1",
                    file_attribute(request->file)->name);
    return setting_accept(request);
}

int actuator_write_sign(void *owner, struct request *request)
{
    if (fabs(request->value.number) != 1)
        return fail(&request->failure, EINVAL, "sign is 1 or -1");
    return actuator_write_offset(owner, request);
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
    memcpy(order.target, dial, actuator->device->dim * sizeof *dial);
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
    for (size_t i = 0; i < actuator->device->dim; i++)
        numbers[i] =
            number_add(position[i], -sign * file_numbers(&actuator->files[ACTUATOR_DIAL])[i]);
    if (redefine(actuator, request, &actuator->files[ACTUATOR_OFFSET],
                 value_of_numbers(numbers, actuator->device->dim)))
        return request->failure.code;
    actuator_rest_target(actuator);
    return 0;
}

static void halt_if_heading_out(struct actuator *actuator)
{
    static const struct halt NARROWED = {
        .cause = {ECANCELED, "halted because a limit was narrowed"}};
    const struct order *order = actuator->axis ? axis_order(actuator->axis) : NULL;

    for (size_t i = 0; actuator->activity.busy && i < actuator->device->dim; i++) {
        const double end =
            order && order->kind <= ORDER_JOG ? order->target[i] : actuator->dial_target[i];
        const double turn = order && order->kind == ORDER_MOVE ? end - order->backlash : end;

        if (actuator->oscillation || frame_excess(actuator, i, end) != 0 ||
            frame_excess(actuator, i, turn) != 0) {
            actuator_halt(actuator, &NARROWED);
            return;
        }
    }
}

static int store_dial_limit(struct actuator *actuator, struct request *request, bool is_upper,
                            const double *dial)
{
    struct file *file =
        &actuator->files[is_upper ? ACTUATOR_DIAL_UPPERLIMIT : ACTUATOR_DIAL_LOWERLIMIT];
    const double *other = file_numbers(
        &actuator->files[is_upper ? ACTUATOR_DIAL_LOWERLIMIT : ACTUATOR_DIAL_UPPERLIMIT]);
    bool narrows = false;

    for (size_t i = 0; i < actuator->device->dim; i++) {
        if (is_upper ? dial[i] < other[i] : dial[i] > other[i])
            return fail(&request->failure, EINVAL, "the %s limit cannot pass the %s limit, %s",
                        frame_side(actuator, is_upper ? 1 : -1),
                        frame_side(actuator, is_upper ? -1 : 1),
                        number_format(frame_to_user(actuator, i, other[i])).text);
        narrows = narrows ||
                  (is_upper ? dial[i] < file_numbers(file)[i] : dial[i] > file_numbers(file)[i]);
    }
    setting_store(request, file, value_of_numbers(dial, actuator->device->dim));
    frame_publish_limits(actuator);
    if (narrows)
        halt_if_heading_out(actuator);
    return 0;
}

int actuator_write_dial_limit(void *owner, struct request *request)
{
    struct actuator *actuator = owner;

    return store_dial_limit(actuator, request,
                            request->file == &actuator->files[ACTUATOR_DIAL_UPPERLIMIT],
                            request_numbers(request));
}

int actuator_write_limit(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    const bool reversed = file_number(&actuator->files[ACTUATOR_SIGN]) < 0;
    const bool is_upper = (request->file == &actuator->files[ACTUATOR_UPPERLIMIT]) != reversed;
    struct file *kept =
        &actuator->files[is_upper ? ACTUATOR_DIAL_UPPERLIMIT : ACTUATOR_DIAL_LOWERLIMIT];
    double dial[AXIS_DIM_MAX] = {0};

    for (size_t i = 0; i < actuator->device->dim; i++)
        dial[i] = frame_to_dial(actuator, i, request_numbers(request)[i]);
    kept->configured = kept->configured || request->configuring;
    return store_dial_limit(actuator, request, is_upper, dial);
}

int actuator_check_speed(const struct actuator *actuator, double speed, struct failure *failure)
{
    const double most = file_number(&actuator->files[ACTUATOR_MAX_SPEED]);

    if (speed > most)
        return fail(failure, ERANGE, "a speed of %s is above max_speed, %s",
                    number_format(speed).text, number_format(most).text);
    return 0;
}

int actuator_write_speed(void *owner, struct request *request)
{
    if (actuator_check_speed(owner, request->value.number, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}
