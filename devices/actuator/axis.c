#include "devices/actuator/axis_run.h"

#include <math.h>
#include <stdlib.h>

#include "devices/actuator/trapezoid.h"
#include "proto/text/number.h"

/* A leg may take this many times its predicted duration, and this many seconds more. */
static const double OVERRUN_FACTOR = 3;
static const double OVERRUN_MARGIN = 5;

const struct order *axis_order(const struct axis *axis)
{
    return axis->run ? &axis->run->order : NULL;
}

static void finish(struct axis *axis, enum result result, const struct failure *failure)
{
    struct run *run = axis->run;

    timer_stop(&run->timer);
    loop_cancel(&run->accepting);
    axis->run = NULL;
    if (axis->state != AXIS_OFFLINE)
        axis->state = AXIS_IDLE;
    poller_rest(&axis->poller);
    axis->events->ended(axis->owner, &run->order, result, failure);
    free(run);
}

static void finish_as_halted(struct axis *axis)
{
    finish(axis, axis->run->halt_result, &axis->run->halt_cause);
}

static void give_up_stopping(void *owner)
{
    struct axis *axis = owner;

    axis->driver->stop(axis->hardware, true);
    poller_refresh(&axis->poller);
    finish(axis, RESULT_FAULT, &(struct failure){ETIMEDOUT, "it was told to stop, but has not"});
}

static void await_rest(struct axis *axis)
{
    struct run *run = axis->run;
    const double braking = run->order.accel_time;

    axis->state = AXIS_STOPPING;
    timer_start(&run->timer, OVERRUN_FACTOR * braking + 2 * OVERRUN_MARGIN, give_up_stopping, axis);
    poller_expect(&axis->poller, run->hard ? 0 : braking);
}

/* The first reason to stop is the one that is reported. */
static void stop_run(struct axis *axis, enum result result, const struct failure *cause, bool hard)
{
    struct run *run = axis->run;

    if (!run->halting) {
        run->halt_result = result;
        run->halt_cause = *cause;
    }
    run->halting = true;
    run->hard = run->hard || hard;
    axis->driver->stop(axis->hardware, run->hard);
    if (axis->state == AXIS_STOPPING)
        poller_wake(&axis->poller);
    else if (axis->state != AXIS_STARTING)
        await_rest(axis);
}

void axis_halt(struct axis *axis, const struct halt *halt)
{
    if (axis->run) {
        if (axis->run->order.kind != ORDER_DEFINE && axis->run->order.kind != ORDER_RESTORE)
            stop_run(axis, RESULT_HALTED, &halt->cause, halt->hard);
    } else if (axis->state != AXIS_OFFLINE && !halt->only_ours) {
        axis->driver->stop(axis->hardware, halt->hard);
        poller_wake(&axis->poller);
    }
}

static void overrun(void *owner)
{
    stop_run(owner, RESULT_FAULT, &(struct failure){ETIMEDOUT, "the move overran its time"}, false);
}

double axis_approach(double from, double to, double backlash, double step)
{
    if (fabs(backlash) < fabs(step) || (to - from) * backlash >= 0)
        return to;

    const double approach = to - backlash;
    if (step == 0)
        return number_add(to, -backlash);
    return number_tidy(round(approach / step) * step, approach);
}

static double leg_length(const struct axis *axis)
{
    double longest = 0;

    for (size_t i = 0; i < axis->dim; i++)
        longest = fmax(longest, fabs(axis->run->leg_target[i] - axis->position[i]));
    return longest;
}

static void choose_leg_target(struct axis *axis, bool may_approach)
{
    struct run *run = axis->run;
    const struct order *order = &run->order;

    run->leg_is_last = true;
    for (size_t i = 0; i < axis->dim; i++) {
        const double approach =
            axis_approach(axis->position[i], order->target[i], order->backlash, axis->step);
        const bool takes_up = may_approach && approach != order->target[i] &&
                              approach >= order->lower[i] && approach <= order->upper[i];

        run->leg_target[i] = takes_up ? approach : order->target[i];
        run->leg_is_last = run->leg_is_last && !takes_up;
    }
}

static void start_leg(struct axis *axis, bool may_approach)
{
    struct run *run = axis->run;
    const struct order *order = &run->order;

    choose_leg_target(axis, may_approach && order->kind == ORDER_MOVE);

    const double length = leg_length(axis);
    const bool predictable = order->kind <= ORDER_JOG && isfinite(length);
    run->leg_duration =
        predictable ? trapezoid_plan(length, order->speed, order->accel_time).duration : 0;
    run->leg_direction =
        (run->leg_target[0] > axis->position[0]) - (run->leg_target[0] < axis->position[0]);
    run->slip_at_start = axis->motor_position - axis->position[0];
    timer_stop(&run->timer);
    axis->state = AXIS_STARTING;
    axis_send_leg(axis);
}

void axis_start(struct axis *axis, const struct order *order)
{
    axis->run = memory_new(1, sizeof *axis->run);
    axis->run->order = *order;
    start_leg(axis, true);
}

static void await_end(struct axis *axis)
{
    struct run *run = axis->run;
    const bool is_jog = run->order.kind == ORDER_JOG;

    axis->state = AXIS_RUNNING;
    if (run->order.timeout > 0 && !is_jog)
        timer_start(&run->timer, run->order.timeout, overrun, axis);
    else if (run->leg_duration > 0)
        timer_start(&run->timer, OVERRUN_FACTOR * run->leg_duration + OVERRUN_MARGIN, overrun,
                    axis);
    poller_expect(&axis->poller, run->leg_duration);
}

static void take_refusal(struct axis *axis)
{
    struct run *run = axis->run;

    if (run->halting) {
        await_rest(axis);
        return;
    }
    poller_refresh(&axis->poller);
    finish(axis, result_of_failure(&run->refusal), &run->refusal);
}

void axis_take_acceptance(void *owner)
{
    struct axis *axis = owner;
    struct run *run = axis->run;

    if (run->refusal.code) {
        take_refusal(axis);
        return;
    }
    if (run->halting) {
        /* The first stop may have overtaken the command. */
        axis->driver->stop(axis->hardware, run->hard);
        await_rest(axis);
        return;
    }
    await_end(axis);
    if (!run->told_accepted) {
        run->told_accepted = true;
        axis->events->accepted(axis->owner);
    }
}

static bool is_within(const struct axis *axis, double tolerance)
{
    const double noise = 1e-12 * fmax(1, fabs(axis->position[0]));

    return leg_length(axis) <= fmax(tolerance, axis->resolution) + noise;
}

static void finish_as_missed(struct axis *axis)
{
    const double miss = number_tidy(leg_length(axis), fmax(1, fabs(axis->position[0])));
    struct failure failure;

    failure_set(&failure, EIO,
                "it stopped %s from its target, and the tolerance is %s (%d retries)",
                number_format(miss).text, number_format(axis->run->order.tolerance).text,
                axis->run->retries_used);
    finish(axis, RESULT_MISSED, &failure);
}

static void judge_arrival(struct axis *axis)
{
    struct run *run = axis->run;

    if (run->order.kind != ORDER_MOVE || is_within(axis, run->order.tolerance)) {
        finish(axis, RESULT_DONE, NULL);
    } else if (run->retries_used < run->order.retries) {
        run->retries_used++;
        start_leg(axis, true);
    } else {
        finish_as_missed(axis);
    }
}

static void settled(void *owner)
{
    struct axis *axis = owner;

    axis->state = AXIS_VERIFYING;
    timer_start(&axis->run->timer, OVERRUN_MARGIN + axis->run->order.timeout, overrun, axis);
    poller_expect(&axis->poller, 0);
}

/* A switch ends a move that was heading for it. Homing touches switches on purpose. */
static enum result switch_met(const struct axis *axis)
{
    const struct run *run = axis->run;
    const bool any_direction = axis->dim > 1;

    if (run->order.kind > ORDER_JOG)
        return RESULT_DONE;
    if (axis->upper_switch && (run->leg_direction > 0 || any_direction))
        return RESULT_UPPER_LIMIT;
    if (axis->lower_switch && (run->leg_direction < 0 || any_direction))
        return RESULT_LOWER_LIMIT;
    return RESULT_DONE;
}

static struct failure fault_failure(const struct axis *axis)
{
    struct failure failure;

    failure_set(&failure, EIO, "the hardware reports a fault: %s", axis->fault);
    return failure;
}

/* Ends the order if the hardware came to rest for a bad reason. */
static bool finish_if_failed(struct axis *axis)
{
    const enum order_kind kind = axis->run->order.kind;
    const enum result limit = switch_met(axis);

    if (kind > ORDER_HOME)
        return false;
    if (limit != RESULT_DONE) {
        finish(axis, limit, &(struct failure){EIO, "limit switch"});
    } else if (axis->fault) {
        const struct failure failure = fault_failure(axis);

        finish(axis, RESULT_FAULT, &failure);
    } else if (axis->interrupted) {
        finish(axis, RESULT_HALTED, &(struct failure){ECANCELED, "it was stopped from elsewhere"});
    } else {
        return false;
    }
    return true;
}

static void end_jog(struct axis *axis)
{
    const struct order *order = &axis->run->order;

    if (is_within(axis, order->tolerance))
        finish(axis, order->direction > 0 ? RESULT_UPPER_LIMIT : RESULT_LOWER_LIMIT,
               &(struct failure){ERANGE, "soft limit"});
    else
        finish(axis, RESULT_HALTED, &(struct failure){ECANCELED, "it was stopped from elsewhere"});
}

static void end_leg(struct axis *axis)
{
    struct run *run = axis->run;

    if (run->order.kind == ORDER_JOG) {
        end_jog(axis);
    } else if (!run->leg_is_last) {
        /* Far from the turning point, someone has stopped it: it must not set off again. */
        if (run->order.retries > 0 ||
            is_within(axis, fmax(run->order.tolerance, fabs(run->order.backlash))))
            start_leg(axis, false);
        else
            finish_as_missed(axis);
    } else if (run->order.settle > 0 && axis->state == AXIS_RUNNING) {
        axis->state = AXIS_SETTLING;
        timer_start(&run->timer, run->order.settle, settled, axis);
        poller_expect(&axis->poller, run->order.settle);
    } else {
        judge_arrival(axis);
    }
}

static bool has_stalled(const struct axis *axis)
{
    const struct run *run = axis->run;
    const double slip = axis->motor_position - axis->position[0];
    /* The readback was taken a little after the motor's own position. */
    const double skew = axis->moving ? run->order.speed * (clock_now() - axis->sampled_at) : 0;

    return run->order.stall > 0 && run->order.kind <= ORDER_JOG &&
           fabs(slip - run->slip_at_start) > run->order.stall + skew;
}

static void watch_run(struct axis *axis)
{
    if (has_stalled(axis)) {
        stop_run(axis, RESULT_FAULT,
                 &(struct failure){EIO, "it stalled: the encoder does not follow the motor"}, true);
    } else if (!axis->moving) {
        if (!finish_if_failed(axis) && axis->state != AXIS_SETTLING)
            end_leg(axis);
    } else if (axis->fault && axis->run->order.kind <= ORDER_JOG) {
        const struct failure failure = fault_failure(axis);

        stop_run(axis, RESULT_FAULT, &failure, false);
    }
}

static void watch_rest(struct axis *axis)
{
    if (axis->stop_owed)
        axis->driver->stop(axis->hardware, false);
    axis->stop_owed = false;
    if (axis->moving && axis->state != AXIS_FOLLOWING)
        poller_expect(&axis->poller, 0);
    else if (!axis->moving && axis->state == AXIS_FOLLOWING)
        poller_rest(&axis->poller);
    axis->state = axis->moving ? AXIS_FOLLOWING : AXIS_IDLE;
}

void axis_take_reading(struct axis *axis)
{
    if (!axis->run) {
        watch_rest(axis);
        axis->events->sampled(axis->owner);
        return;
    }
    axis->events->sampled(axis->owner);
    if (axis->state == AXIS_STOPPING && !axis->moving)
        finish_as_halted(axis);
    else if (axis->state != AXIS_STOPPING && axis->state != AXIS_STARTING)
        watch_run(axis);
}

void axis_take_loss(void *owner, const struct failure *why)
{
    struct axis *axis = owner;

    axis->state = AXIS_OFFLINE;
    poller_rest(&axis->poller);
    if (axis->run && axis->run->order.kind <= ORDER_HOME) {
        /* The caller is told that the move failed, so it must not go on unseen. */
        axis->stop_owed = true;
        if (axis->poller.enabled)
            axis->driver->stop(axis->hardware, false);
    }
    axis->events->lost(axis->owner, why);
    if (axis->run)
        finish(axis, RESULT_OFFLINE, why);
}
