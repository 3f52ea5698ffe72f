/* A running loop: when it steps, when it holds, and how its output reaches the actuator. */
#include "devices/pid/loop.h"

#include <math.h>

#include "devices/actuator/plan.h"
#include "devices/core/common.h"
#include "devices/core/stream.h"

/* How often a loop that its samples drive checks that they still come. */
static const double WATCHDOG_SECONDS = 0.05;

/* Its commands are at least this far apart, lest an input that answers at once spin the thread. */
static const double COMMAND_SPACING = 2e-5;

/* A gap in the steps counts for at most this many periods of integration. */
static const double LONGEST_STEP = 3;

static void tick(void *owner);

static double setting(const struct pid *pid, enum pid_file index)
{
    return file_number(&pid->files[index]);
}

static void count(struct pid *pid, enum pid_file index, double more)
{
    publish_number(&pid->files[index], setting(pid, index) + more);
}

bool pid_is_on(const struct pid *pid)
{
    return file_flag(&pid->files[PID_ENABLE]);
}

static void set_status(struct pid *pid, enum pid_status status)
{
    if (setting(pid, PID_STATUS) == (double)status)
        return;
    if (setting(pid, PID_STATUS) == PID_HOLDING)
        device_report(pid->actuator->device, NULL);
    publish_number(&pid->files[PID_STATUS], status);
    LIST_EACH (node, &pid->lock_waiters) {
        if (status == PID_LOCKED) {
            buffer_add_text(&request_of(node)->reply, "locked\n");
            request_finish(request_of(node), NULL);
        }
    }
}

void pid_unlock(struct pid *pid)
{
    pid->within_since = INFINITY;
    if (setting(pid, PID_STATUS) == PID_LOCKED)
        set_status(pid, PID_TRACKING);
}

static void forget_samples(struct pid *pid)
{
    pid->sum = 0;
    pid->samples = 0;
}

static void hold(struct pid *pid, const char *reason)
{
    struct failure news;

    forget_samples(pid);
    pid->resuming = true;
    pid->within_since = INFINITY;
    if (setting(pid, PID_STATUS) == PID_HOLDING)
        return;
    set_status(pid, PID_HOLDING);
    failure_set(&news, EIO, "its loop is holding: %s", reason);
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
    hold(pid, failure.text);
}

static void command_soon(struct pid *pid, const struct epid *before)
{
    if (pid->command_pending)
        return;
    pid->command_pending = true;
    pid->state_before_command = *before;
    if (setting(pid, PID_PERIOD) > 0)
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

    step->low = fmin(fmax(setting(pid, PID_MIN), lower), upper);
    step->high = fmax(fmin(setting(pid, PID_MAX), upper), lower);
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
        towards(from, pid->state.output, most_in(setting(pid, PID_SLEW), step->dt));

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
        .kp = setting(pid, PID_KP),
        .ki = setting(pid, PID_KI),
        .kd = setting(pid, PID_KD),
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
        hold(pid, "the output is not a finite number");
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

static void judge_lock(struct pid *pid, double input)
{
    const double setpoint = setting(pid, PID_SETPOINT);

    if (pid->working_setpoint != setpoint || fabs(setpoint - input) > setting(pid, PID_TOLERANCE))
        pid->within_since = INFINITY;
    else if (isinf(pid->within_since))
        pid->within_since = clock_now();
    set_status(pid, clock_now() - pid->within_since >= setting(pid, PID_LOCK_TIME) ? PID_LOCKED
                                                                                   : PID_TRACKING);
}

static void show_input(struct pid *pid, double input)
{
    publish_number(&pid->files[PID_VALUE], input);
    publish_number(&pid->files[PID_DEVIATION], setting(pid, PID_SETPOINT) - input);
}

/* The first sample after the permit's return may have been measured before it, and is not used. */
static bool lacks_permit(struct pid *pid)
{
    const bool was_forbidden = pid->forbidden;
    struct failure failure;
    double holds = 1;

    pid->forbidden = true;
    if (pid->permit && formula_evaluate(pid->permit, &holds, &failure))
        hold(pid, failure.text);
    else if (holds == 0)
        hold(pid, "the permit is false");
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
    hold(pid, failure.text);
    return true;
}

static void take_step(struct pid *pid, double input, double now)
{
    const double period = setting(pid, PID_PERIOD);
    const double gap = fmax(now - pid->stepped_at, 0);
    const double longest = period > 0 ? LONGEST_STEP * period : setting(pid, PID_STALE);
    const double dt = pid->resuming ? period : fmin(gap, longest);

    forget_samples(pid);
    pid->stepped_at = now;
    show_input(pid, input);
    if (must_hold(pid) || pid->actuator->activity.busy)
        return;
    if (!pid->state.on)
        pid->working_setpoint = input;
    pid->working_setpoint = towards(pid->working_setpoint, setting(pid, PID_SETPOINT),
                                    most_in(setting(pid, PID_RAMP), dt));
    count(pid, PID_STEPS, 1);
    judge_lock(pid, input);
    if (!pid->state.on || !(fabs(pid->working_setpoint - input) < setting(pid, PID_DEADBAND)))
        compute(pid, input, dt);
    else
        pid->state.error = pid->working_setpoint - input;
}

static void step_on_average(struct pid *pid)
{
    pid->awaiting = false;
    take_step(pid, pid->sum / (double)pid->samples, clock_now());
}

static void lose_input(struct pid *pid, int error)
{
    pid->awaiting = false;
    publish_failure(&pid->files[PID_VALUE], error);
    publish_failure(&pid->files[PID_DEVIATION], error);
    if (pid_is_on(pid))
        hold(pid, error == ETIMEDOUT ? "the input is stale" : "the input cannot be read");
}

void pid_sampled(void *owner, const struct value *value, double time, int error)
{
    struct pid *pid = owner;
    const double input = error ? NAN : value_number(value);

    if (!isfinite(input)) {
        lose_input(pid, error ? error : EIO);
        return;
    }
    pid->sample_time = time;
    pid->heard_at = clock_now();
    if (!pid_is_on(pid)) {
        show_input(pid, input);
    } else if (setting(pid, PID_PERIOD) == 0) {
        take_step(pid, input, time);
    } else {
        /* What was measured while the motor was on its way is no guide to where it now is. */
        if (pid->actuator->activity.busy)
            forget_samples(pid);
        pid->sum += input;
        pid->samples++;
        if (pid->awaiting)
            step_on_average(pid);
    }
}

static bool is_stale(const struct pid *pid)
{
    return clock_now() - pid->heard_at >
           fmax(setting(pid, PID_STALE), 2 * setting(pid, PID_PERIOD));
}

/* A setting is always current. A stream is not stepped on twice for one sample. */
static void step_on_latest(struct pid *pid)
{
    const struct file *file = pid->input.file;

    if (file->error) {
        lose_input(pid, file->error);
        return;
    }
    if (!(file_attribute(file)->flags & ATTR_MEASURED))
        pid_sampled(pid, &file->value, clock_wall(), 0);
    if (pid->samples > 0)
        step_on_average(pid);
}

static void gather(struct pid *pid)
{
    const bool timed = setting(pid, PID_PERIOD) > 0;

    if (timed && pid->awaiting && setting(pid, PID_STATUS) != PID_HOLDING)
        count(pid, PID_OVERRUNS, 1);

    const enum probe_answer answer = probe_ask(&pid->input);
    pid->awaiting = timed && (answer == PROBE_COMING || answer == PROBE_BUSY);
    if (answer == PROBE_ABSENT)
        lose_input(pid, EHOSTDOWN);
    else if (answer == PROBE_PASSIVE)
        step_on_latest(pid);
    if (is_stale(pid) && !pid->files[PID_VALUE].error)
        lose_input(pid, ETIMEDOUT);
}

static void tick(void *owner)
{
    struct pid *pid = owner;
    const bool timed = setting(pid, PID_PERIOD) > 0;
    const double period = timed ? setting(pid, PID_PERIOD) : WATCHDOG_SECONDS;
    const double late = clock_now() - pid->due;
    const double missed = floor(late / period);

    if (timed)
        lateness_add(&pid->lateness, late);
    if (timed && missed > 0)
        count(pid, PID_OVERRUNS, missed);
    pid->due += (missed + 1) * period;
    timer_start_at(&pid->ticking, pid->due, tick, pid);
    gather(pid);
}

void pid_restart(struct pid *pid)
{
    if (!pid_is_on(pid))
        return;
    forget_samples(pid);
    pid_unlock(pid);
    pid->awaiting = false;
    pid->resuming = true;
    pid->heard_at = clock_now();
    pid->due = clock_now();
    pid->lateness = (struct lateness){0};
    timer_start_at(&pid->ticking, pid->due, tick, pid);
}

static void actuator_halted(void *owner)
{
    pid_switch_off(owner, &(struct failure){ECANCELED, "its loop was switched off by a halt"});
}

int pid_switch_on(struct pid *pid, struct failure *failure)
{
    if (pid_is_on(pid))
        return 0;
    if (!pid->input.path)
        return fail(failure, EINVAL, "the loop has no input: write a file's name to pid/input");
    if (actuator_check_ready(pid->actuator, NULL, failure))
        return failure->code;
    pid->claim = (struct claim){"its feedback loop", actuator_halted, pid};
    actuator_set_claim(pid->actuator, &pid->claim);
    pid->state.on = false;
    pid->forbidden = false;
    pid->input.observer.is_casual = false;
    publish_number(&pid->files[PID_STEPS], 0);
    publish_number(&pid->files[PID_OVERRUNS], 0);
    publish_number(&pid->files[PID_ENABLE], 1);
    set_status(pid, PID_TRACKING);
    pid_restart(pid);
    return 0;
}

void pid_switch_off(struct pid *pid, const struct failure *why)
{
    if (!pid_is_on(pid))
        return;
    timer_stop(&pid->ticking);
    timer_stop(&pid->commanding_later);
    loop_cancel(&pid->commanding);
    waiter_stop(&pid->moving);
    pid->command_pending = false;
    pid->input.observer.is_casual = true;
    actuator_set_claim(pid->actuator, NULL);
    publish_number(&pid->files[PID_ENABLE], 0);
    publish_number(&pid->files[PID_STATUS], PID_OFF);
    requests_finish(&pid->lock_waiters, why);
}
