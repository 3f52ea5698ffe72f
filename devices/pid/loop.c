/* A running loop: switching it on and off, gathering its samples, and pacing its steps. */
#include "devices/pid/loop.h"

#include <math.h>

#include "devices/actuator/plan.h"

/* How often a loop that its samples drive checks that they still come. */
static const double WATCHDOG_SECONDS = 0.05;

static void step_on_average(struct pid *pid)
{
    pid->awaiting = false;
    pid_step(pid, pid->sum / (double)pid->samples, clock_now());
}

static void lose_input(struct pid *pid, int error)
{
    pid->awaiting = false;
    publish_failure(&pid->files[PID_VALUE], error);
    publish_failure(&pid->files[PID_DEVIATION], error);
    if (pid_is_on(pid))
        pid_hold(pid, error == ETIMEDOUT ? "the input is stale" : "the input cannot be read");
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
        pid_show_input(pid, input);
    } else if (pid_number(pid, PID_PERIOD) == 0) {
        pid_step(pid, input, time);
    } else {
        /* What was measured while the motor was on its way is no guide to where it now is. */
        if (pid->actuator->activity.busy)
            pid_forget_samples(pid);
        pid->sum += input;
        pid->samples++;
        if (pid->awaiting)
            step_on_average(pid);
    }
}

static bool is_stale(const struct pid *pid)
{
    return clock_now() - pid->heard_at >
           fmax(pid_number(pid, PID_STALE), 2 * pid_number(pid, PID_PERIOD));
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
        probe_take_latest(&pid->input, clock_wall());
    if (pid->samples > 0)
        step_on_average(pid);
}

static void gather(struct pid *pid)
{
    const bool timed = pid_number(pid, PID_PERIOD) > 0;

    if (timed && pid->awaiting && pid_number(pid, PID_STATUS) != PID_HOLDING)
        pid_count(pid, PID_OVERRUNS, 1);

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
    const bool timed = pid_number(pid, PID_PERIOD) > 0;
    const double period = timed ? pid_number(pid, PID_PERIOD) : WATCHDOG_SECONDS;
    const double late = clock_now() - pid->due;
    const double missed = floor(late / period);

    if (timed)
        lateness_add(&pid->lateness, late);
    if (timed && missed > 0)
        pid_count(pid, PID_OVERRUNS, missed);
    pid->due += (missed + 1) * period;
    timer_start_at(&pid->ticking, pid->due, tick, pid);
    gather(pid);
}

void pid_restart(struct pid *pid)
{
    if (!pid_is_on(pid))
        return;
    pid_forget_samples(pid);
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
    publish_number(&pid->files[PID_STATUS], PID_TRACKING);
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
