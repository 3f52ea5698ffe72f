/* One step of a loop: whether it holds or is locked, and how its output reaches the actuator. */
#include <math.h>
#include <string.h>

#include "devices/actuator/plan.h"
#include "devices/core/common.h"
#include "devices/core/stream.h"
#include "devices/pid/loop.h"
#include "proto/text/words.h"

/* Its commands are at least this far apart, lest an input that answers at once spin the thread. */
static const double COMMAND_SPACING = 2e-5;

/* A gap in the steps counts for at most this many periods of integration. */
static const double LONGEST_STEP = 3;

static void set_status(struct pid *pid, enum pid_status status)
{
    if (pid_number(pid, PID_STATUS) == (double)status)
        return;
    if (pid_number(pid, PID_STATUS) == PID_HOLDING)
        device_report(pid->actuator->device, NULL);
    publish_number(&pid->files[PID_STATUS], status);
    if (status != PID_LOCKED)
        return;
    LIST_EACH (node, &pid->lock_waiters)
        buffer_add_text(&request_of(node)->reply, "locked\n");
    requests_finish(&pid->lock_waiters, NULL);
}

void pid_unlock(struct pid *pid)
{
    pid->within_since = INFINITY;
    if (pid_number(pid, PID_STATUS) == PID_LOCKED)
        set_status(pid, PID_TRACKING);
}

void pid_forget_samples(struct pid *pid)
{
    pid->sum = 0;
    pid->samples = 0;
}

/* A new reason replaces the last, but not what another failure has put in `error` since. */
void pid_hold(struct pid *pid, const char *reason)
{
    static const char PREFIX[] = "its loop is holding: ";
    const char *shown = device_error(pid->actuator->device);
    const bool is_outdated =
        text_starts_with(shown, PREFIX) && strcmp(shown + strlen(PREFIX), reason) != 0;
    struct failure news;

    pid_forget_samples(pid);
    pid->resuming = true;
    pid->within_since = INFINITY;
    if (pid_number(pid, PID_STATUS) == PID_HOLDING && !is_outdated)
        return;
    failure_set(&news, EIO, "%s%s", PREFIX, reason);
    set_status(pid, PID_HOLDING);
    device_report(pid->actuator->device, &news);
}

/* Losing the hardware is waited out, and a miss is corrected; anything else needs a person. */
static void move_ended(void *owner, const struct failure *failure)
{
    struct pid *pid = owner;
    const double result = file_number(pid->actuator->activity.result);

    if (failure && result != RESULT_OFFLINE && result != RESULT_MISSED)
        pid_switch_off(pid, failure);
}

static void command(void *owner)
{
    struct pid *pid = owner;
    struct failure failure;

    pid->command_pending = false;
    if (actuator_move(pid->actuator, &pid->state.output, &pid->claim, &failure) == 0) {
        activity_wait(&pid->actuator->activity, ACTIVITY_ENDED, &pid->moving, move_ended, pid);
        return;
    }
    pid->state = pid->state_before_command;
    pid_hold(pid, failure.text);
}

static void command_soon(struct pid *pid, const struct epid *before)
{
    if (pid->command_pending)
        return;
    pid->command_pending = true;
    pid->state_before_command = *before;
    if (pid_number(pid, PID_PERIOD) > 0)
        loop_defer(&pid->commanding, command, pid);
    else
        timer_start(&pid->commanding_later, COMMAND_SPACING, command, pid);
}

/* Within the loop's own range, the actuator's limits, and the room that backlash needs. */
static void choose_range(const struct pid *pid, struct epid_step *step)
{
    const struct file *files = pid->actuator->files;
    const double backlash =
        file_number(&files[ACTUATOR_BACKLASH]) * file_number(&files[ACTUATOR_SIGN]);
    const double lower = file_number(&files[ACTUATOR_LOWERLIMIT]) + fmax(backlash, 0);
    const double upper = file_number(&files[ACTUATOR_UPPERLIMIT]) + fmin(backlash, 0);

    step->low = fmin(fmax(pid_number(pid, PID_MIN), lower), upper);
    step->high = fmax(fmin(pid_number(pid, PID_MAX), upper), lower);
}

static double towards(double from, double to, double most)
{
    return fabs(to - from) <= most ? to : from + copysign(most, to - from);
}

static double most_in(double rate, double seconds)
{
    return rate > 0 ? rate * seconds : INFINITY;
}

/* While the slew limit binds, the integral stands still, as it does at a limit. */
static void limit_slew(struct pid *pid, const struct epid *before, const struct epid_step *step)
{
    const double from = before->on ? before->output : step->output_before;
    const double allowed =
        towards(from, pid->state.output, most_in(pid_number(pid, PID_SLEW), step->dt));

    if (before->on && (pid->state.output - allowed) * (pid->state.i - before->i) > 0) {
        const double excess = pid->state.output - allowed;

        pid->state.i = towards(pid->state.i, before->i, fabs(excess));
    }
    pid->state.output = allowed;
}

static void trace(const struct pid *pid, const struct epid_step *step)
{
    const struct epid *state = &pid->state;
    const double columns[] = {step->dt,    step->setpoint,
                              step->input, step->kp,
                              step->ki,    step->kd,
                              step->low,   step->high,
                              1,           step->output_before,
                              state->p,    state->i,
                              state->d,    state->output};
    struct buffer line = {0};

    line_add_time(&line, pid->sample_time);
    buffer_add_numbers(&line, columns, COUNT_OF(columns));
    buffer_add_char(&line, '\n');
    streams_add(&pid->trace_readers, &line);
    buffer_free(&line);
}

static void compute(struct pid *pid, double input, double dt)
{
    const struct epid before = pid->state;
    struct epid_step step = {
        .dt = dt,
        .setpoint = pid->working_setpoint,
        .input = input,
        .kp = pid_number(pid, PID_KP),
        .ki = pid_number(pid, PID_KI),
        .kd = pid_number(pid, PID_KD),
        .output_before = file_number(&pid->actuator->files[ACTUATOR_TARGET]),
        .on = true,
        .bumpless = file_flag(&pid->files[PID_BUMPLESS]),
    };

    /* The error before a pause says nothing of how fast it is changing now. */
    if (pid->resuming)
        pid->state.error = step.setpoint - input;
    pid->resuming = false;
    choose_range(pid, &step);
    epid_advance(&pid->state, &step);
    if (!isfinite(pid->state.output) || !isfinite(pid->state.i)) {
        pid->state = before;
        pid_hold(pid, "the output is not a finite number");
        return;
    }
    limit_slew(pid, &before, &step);
    publish_number(&pid->files[PID_P], pid->state.p);
    publish_number(&pid->files[PID_I], pid->state.i);
    publish_number(&pid->files[PID_D], pid->state.d);
    publish_number(&pid->files[PID_OUTPUT], pid->state.output);
    if (!list_empty(&pid->trace_readers))
        trace(pid, &step);
    if (fabs(pid->state.output - step.output_before) > pid->actuator->device->step / 2)
        command_soon(pid, &before);
}

static bool is_within_tolerance(const struct pid *pid, double input)
{
    return fabs(pid_number(pid, PID_SETPOINT) - input) <= pid_number(pid, PID_TOLERANCE);
}

static void judge_lock(struct pid *pid, double input)
{
    if (pid->working_setpoint != pid_number(pid, PID_SETPOINT) || !is_within_tolerance(pid, input))
        pid->within_since = INFINITY;
    else if (isinf(pid->within_since))
        pid->within_since = clock_now();

    const bool is_locked = clock_now() - pid->within_since >= pid_number(pid, PID_LOCK_TIME);
    set_status(pid, is_locked ? PID_LOCKED : PID_TRACKING);
}

void pid_show_input(struct pid *pid, double input)
{
    publish_number(&pid->files[PID_VALUE], input);
    publish_number(&pid->files[PID_DEVIATION], pid_number(pid, PID_SETPOINT) - input);
}

/* The first sample after the permit's return may have been measured before it, and is not used. */
static bool lacks_permit(struct pid *pid)
{
    const bool was_forbidden = pid->forbidden;
    struct failure failure;
    double holds = 1;

    pid->forbidden = true;
    if (pid->permit && formula_evaluate(pid->permit, &holds, &failure))
        pid_hold(pid, failure.text);
    else if (holds == 0)
        pid_hold(pid, "the permit is false");
    else
        pid->forbidden = false;
    return pid->forbidden || was_forbidden;
}

static bool must_hold(struct pid *pid)
{
    struct failure failure;

    if (lacks_permit(pid))
        return true;
    if (pid->actuator->activity.busy || !actuator_check_ready(pid->actuator, &pid->claim, &failure))
        return false;
    pid_hold(pid, failure.text);
    return true;
}

void pid_step(struct pid *pid, double input, double now)
{
    const double period = pid_number(pid, PID_PERIOD);
    const double gap = fmax(now - pid->stepped_at, 0);
    const double longest = period > 0 ? LONGEST_STEP * period : pid_number(pid, PID_STALE);
    const double dt = pid->resuming ? period : fmin(gap, longest);

    pid_forget_samples(pid);
    pid->stepped_at = now;
    pid_show_input(pid, input);
    if (must_hold(pid))
        return;
    /* No step is made while the motor is on its way, but the lock can be lost. */
    if (pid->actuator->activity.busy) {
        if (!is_within_tolerance(pid, input))
            pid_unlock(pid);
        return;
    }
    if (!pid->state.on)
        pid->working_setpoint = input;
    pid->working_setpoint = towards(pid->working_setpoint, pid_number(pid, PID_SETPOINT),
                                    most_in(pid_number(pid, PID_RAMP), dt));
    pid_count(pid, PID_STEPS, 1);
    judge_lock(pid, input);
    if (!pid->state.on || !(fabs(pid->working_setpoint - input) < pid_number(pid, PID_DEADBAND)))
        compute(pid, input, dt);
    else
        pid->state.error = pid->working_setpoint - input;
}
