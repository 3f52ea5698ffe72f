/* The files that limit where an actuator may go, and how fast. */
#include "devices/actuator/frame.h"
#include "devices/actuator/handlers.h"
#include "devices/actuator/lifecycle.h"
#include "devices/core/common.h"
#include "devices/core/setting.h"
#include "proto/text/log.h"
#include "proto/text/number.h"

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

static bool is_as_configured(const struct file *dial_limit)
{
    return dial_limit->configured && !setting_is_saved(dial_limit);
}

void actuator_tell_of_shifted_limits(struct actuator *actuator)
{
    const struct file *files = actuator->files;
    struct failure news;

    if (!setting_is_saved(&files[ACTUATOR_OFFSET]) && !setting_is_saved(&files[ACTUATOR_SIGN]))
        return;
    if (!is_as_configured(&files[ACTUATOR_DIAL_LOWERLIMIT]) &&
        !is_as_configured(&files[ACTUATOR_DIAL_UPPERLIMIT]))
        return;
    failure_set(&news, EINVAL,
                "the configuration gives limits for its own offset and sign: with the saved "
                "calibration they are %s and %s",
                number_format(file_number(&files[ACTUATOR_LOWERLIMIT])).text,
                number_format(file_number(&files[ACTUATOR_UPPERLIMIT])).text);
    log_info("%s: %s", actuator->device->name, news.text);
    /* At a mount this is the usual state of a calibrated motor; a reload follows an edit. */
    if (beamline_is_replacing())
        device_report(actuator->device, &news);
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
