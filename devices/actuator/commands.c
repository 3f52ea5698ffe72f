/* The files that move an actuator, and stop it. */
#include <math.h>

#include "devices/actuator/frame.h"
#include "devices/actuator/handlers.h"
#include "devices/actuator/lifecycle.h"
#include "devices/actuator/plan.h"
#include "proto/text/number.h"

/* With several dimensions and no limit ahead, a jog is a straight move that lasts this long. */
static const double ENDLESS_JOG_SECONDS = 1e6;

int actuator_write_load(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    double dial[AXIS_DIM_MAX];

    frame_aim_all(actuator, request_numbers(request), dial);
    if (actuator_check_move(actuator, dial, (struct plan){.limits_only = true}, &request->failure))
        return request->failure.code;
    actuator->loaded = true;
    return setting_accept(request);
}

static int move_to(struct actuator *actuator, const double *target, enum activity_moment until,
                   struct request *request)
{
    if (actuator_move(actuator, target, NULL, &request->failure))
        return request->failure.code;
    return activity_park(&actuator->activity, until, request);
}

int actuator_write_move(void *owner, struct request *request)
{
    struct actuator *actuator = owner;

    return move_to(actuator, file_numbers(&actuator->files[ACTUATOR_LOAD]), ACTIVITY_ACCEPTED,
                   request);
}

int actuator_write_movenow(void *owner, struct request *request)
{
    return move_to(owner, request_numbers(request), ACTIVITY_ACCEPTED, request);
}

int actuator_write_moveto(void *owner, struct request *request)
{
    return move_to(owner, request_numbers(request), ACTIVITY_ENDED, request);
}

/* From the target, so that rounding and small misses do not add up over many steps. */
int actuator_write_moveby(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    const double sign = file_number(&actuator->files[ACTUATOR_SIGN]);
    double dial[AXIS_DIM_MAX] = {0};

    for (size_t i = 0; i < actuator->device->dim; i++)
        dial[i] = number_add(actuator->dial_target[i], sign * request_numbers(request)[i]);
    if (actuator_move_dial(actuator, dial, NULL, &request->failure))
        return request->failure.code;
    return activity_park(&actuator->activity, ACTIVITY_ENDED, request);
}

static int run_order(struct actuator *actuator, const struct order *order,
                     enum activity_moment until, struct request *request)
{
    actuator_set_off(actuator, order);
    return activity_park(&actuator->activity, until, request);
}

int actuator_write_home(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    struct order order = actuator_order(actuator, ORDER_HOME);
    const double home_speed = file_number(&actuator->files[ACTUATOR_HOME_SPEED]);

    if (actuator_check_ready(actuator, NULL, &request->failure))
        return request->failure.code;
    order.direction = (int)file_number(&actuator->files[ACTUATOR_HOME_DIRECTION]);
    if (home_speed > 0)
        order.speed = home_speed;
    return run_order(actuator, &order, ACTIVITY_ENDED, request);
}

/* How long the jog can run before a soft limit; sets the direction in which it meets that. */
static double jog_seconds(const struct actuator *actuator, const double *velocity,
                          struct order *order)
{
    double seconds = INFINITY;

    order->direction = velocity[0] < 0 ? -1 : 1;
    for (size_t i = 0; i < actuator->device->dim; i++) {
        const double limit = velocity[i] > 0 ? order->upper[i] : order->lower[i];
        const double until =
            velocity[i] == 0 ? INFINITY : (limit - actuator->axis->position[i]) / velocity[i];

        if (until < seconds) {
            seconds = until;
            order->direction = velocity[i] > 0 ? 1 : -1;
        }
    }
    return isinf(seconds) && actuator->device->dim > 1 ? ENDLESS_JOG_SECONDS : seconds;
}

/* A jog towards a soft limit is sent as a move to it, so that no late poll can let it pass. */
static int aim_jog(struct actuator *actuator, const double *velocity, struct order *order,
                   struct failure *failure)
{
    const double seconds = jog_seconds(actuator, velocity, order);

    if (seconds <= 0)
        return fail(failure, ERANGE, "it is already at its %s limit",
                    frame_side(actuator, order->direction));
    for (size_t i = 0; i < actuator->device->dim; i++) {
        const double end = actuator->axis->position[i] + velocity[i] * seconds;
        const double within =
            velocity[i] > 0 ? fmin(end, order->upper[i]) : fmax(end, order->lower[i]);

        order->target[i] =
            velocity[i] == 0 ? end : frame_round_to_step(actuator, i, number_tidy(within, within));
    }
    return actuator_check_move(actuator, order->target, (struct plan){.open_ended = true}, failure);
}

int actuator_write_jog(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    struct order order = actuator_order(actuator, ORDER_JOG);
    double velocity[AXIS_DIM_MAX] = {0};

    order.speed = 0;
    for (size_t i = 0; i < actuator->device->dim; i++) {
        velocity[i] = file_number(&actuator->files[ACTUATOR_SIGN]) * request_numbers(request)[i];
        order.speed = fmax(order.speed, fabs(velocity[i]));
    }
    if (order.speed == 0)
        return actuator_write_halt(actuator, request);
    if (actuator_check_ready(actuator, NULL, &request->failure) ||
        actuator_check_speed(actuator, order.speed, &request->failure) ||
        aim_jog(actuator, velocity, &order, &request->failure))
        return request->failure.code;
    return run_order(actuator, &order, ACTIVITY_ACCEPTED, request);
}

int actuator_write_halt(void *owner, struct request *request)
{
    struct actuator *actuator = owner;

    device_halt(actuator->device, &HALT_ON_REQUEST);
    if (!actuator->axis || actuator->axis->state != AXIS_OFFLINE)
        return 0;
    actuator->axis->stop_owed = true;
    return fail(&request->failure, EHOSTDOWN,
                "it is offline: the stop will be sent when it is back");
}

int actuator_read_wait(void *owner, struct request *request)
{
    struct actuator *actuator = owner;

    return activity_read_wait(&actuator->activity, request);
}
