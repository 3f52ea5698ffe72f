/* Between the state machine and the driver: the controller's units, and the readback. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/axis_run.h"
#include "proto/text/number.h"

/* Dial units for each of the driver's. */
static double scale_of(const struct axis *axis)
{
    return axis->driver->counts_steps && axis->step != 0 ? axis->step : 1;
}

static double to_driver(const struct axis *axis, double dial)
{
    return axis->driver->counts_steps ? round(dial / scale_of(axis)) : dial;
}

static double to_dial(const struct axis *axis, double raw)
{
    const double dial = raw * scale_of(axis);

    return scale_of(axis) == 1 ? raw : number_tidy(dial, dial);
}

static void poll_driver(void *owner)
{
    const struct axis *axis = owner;

    axis->driver->poll(axis->hardware);
}

struct axis *axis_new(size_t dim, const struct axis_events *events, void *owner)
{
    struct axis *axis = memory_new(1, sizeof *axis + dim * sizeof(double));

    axis->dim = dim;
    axis->position = (double *)(void *)(axis + 1);
    axis->events = events;
    axis->owner = owner;
    axis->poller = (struct poller){.poll = poll_driver, .lost = axis_take_loss, .owner = axis};
    return axis;
}

void axis_free(struct axis *axis)
{
    if (!axis)
        return;
    if (axis->run) {
        timer_stop(&axis->run->timer);
        loop_cancel(&axis->run->accepting);
    }
    free(axis->run);
    free(axis->fault);
    free(axis);
}

void axis_attach(struct axis *axis, const struct axis_driver *driver, void *hardware)
{
    axis->driver = driver;
    axis->hardware = hardware;
}

void axis_send_leg(struct axis *axis)
{
    const struct run *run = axis->run;
    const enum order_kind kind = run->order.kind;
    /* With a readback, the motor goes by the distance that the readback has left to go. */
    const double slip = kind <= ORDER_JOG ? run->slip_at_start : 0;
    double target[AXIS_DIM_MAX];
    const struct leg leg = {
        .target = target,
        .speed = run->order.speed / fabs(scale_of(axis)),
        .accel_time = run->order.accel_time,
        .direction = scale_of(axis) < 0 ? -run->order.direction : run->order.direction,
        .continues = run->told_accepted,
        .restoring = kind == ORDER_RESTORE,
    };

    for (size_t i = 0; i < axis->dim; i++)
        target[i] = to_driver(axis, run->leg_target[i] + slip);
    if (kind == ORDER_HOME)
        axis->driver->home(axis->hardware, &leg);
    else if (kind == ORDER_DEFINE || kind == ORDER_RESTORE)
        axis->driver->define(axis->hardware, &leg);
    else if (isinf(run->leg_target[0]))
        axis->driver->jog(axis->hardware, &leg);
    else
        axis->driver->move(axis->hardware, &leg);
}

void axis_accepted(struct axis *axis, const struct failure *failure)
{
    if (axis->state != AXIS_STARTING)
        return;
    axis->run->refusal.code = 0;
    if (failure)
        failure_copy(&axis->run->refusal, failure);
    loop_defer(&axis->run->accepting, axis_take_acceptance, axis);
}

static void keep_fault(struct axis *axis, const char *fault)
{
    if (axis->fault && fault && strcmp(axis->fault, fault) == 0)
        return;
    free(axis->fault);
    axis->fault = fault ? text_copy(fault) : NULL;
}

static void keep_reading(struct axis *axis, const struct axis_reading *reading)
{
    const bool reversed = scale_of(axis) < 0;
    const double now = clock_now();
    const double position = to_dial(axis, reading->position[0]);

    axis->seen_speed = 0;
    if (reading->moving && now > axis->sampled_at)
        axis->seen_speed = fabs(position - axis->motor_position) / (now - axis->sampled_at);
    axis->sampled_at = now;
    axis->motor_position = position;
    axis->resolution = reading->resolution * fabs(scale_of(axis));
    axis->moving = reading->moving;
    axis->interrupted = reading->interrupted;
    axis->upper_switch = reversed ? reading->lower_switch : reading->upper_switch;
    axis->lower_switch = reversed ? reading->upper_switch : reading->lower_switch;
    keep_fault(axis, reading->fault);
}

void axis_report(struct axis *axis, const struct axis_reading *reading)
{
    if (axis->readback.read && axis->poller.in_flight) {
        keep_reading(axis, reading);
        axis->readback.read(axis->readback.owner);
        return;
    }
    if (!poller_answered(&axis->poller))
        return;
    keep_reading(axis, reading);
    for (size_t i = 0; i < axis->dim; i++)
        axis->position[i] = to_dial(axis, reading->position[i]);
    axis_take_reading(axis);
}

void axis_read_back(struct axis *axis, double position, const struct failure *failure)
{
    if (failure) {
        axis_lost(axis, failure);
    } else if (poller_answered(&axis->poller)) {
        axis->position[0] = position;
        axis_take_reading(axis);
    }
}

void axis_lost(struct axis *axis, const struct failure *why)
{
    if (!axis->poller.enabled)
        return;
    poller_answered(&axis->poller);
    axis_take_loss(axis, why);
}

void axis_wake(struct axis *axis)
{
    poller_wake(&axis->poller);
}

bool axis_has_order(const struct axis *axis)
{
    return axis->run != NULL;
}

double axis_order_tolerance(const struct axis *axis)
{
    return axis->run->order.tolerance / fabs(scale_of(axis));
}

void axis_note_restart(struct axis *axis)
{
    axis->restarted = true;
}

void axis_describe(struct axis *axis, const struct axis_facts *facts)
{
    const bool reversed = scale_of(axis) < 0;
    struct axis_facts in_dial = *facts;
    double lower[AXIS_DIM_MAX];
    double upper[AXIS_DIM_MAX];

    for (size_t i = 0; i < axis->dim; i++) {
        if (facts->lower_limit)
            (reversed ? upper : lower)[i] = to_dial(axis, facts->lower_limit[i]);
        if (facts->upper_limit)
            (reversed ? lower : upper)[i] = to_dial(axis, facts->upper_limit[i]);
    }
    in_dial.lower_limit = (reversed ? facts->upper_limit : facts->lower_limit) ? lower : NULL;
    in_dial.upper_limit = (reversed ? facts->lower_limit : facts->upper_limit) ? upper : NULL;
    in_dial.speed = fabs(to_dial(axis, facts->speed));
    in_dial.tolerance = fabs(to_dial(axis, facts->tolerance));
    axis->events->described(axis->owner, &in_dial);
}
