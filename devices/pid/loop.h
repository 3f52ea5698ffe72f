/* Shared by a loop's files (pid.c), its pacing (loop.c) and its steps (step.c). */
#pragma once

#include "devices/actuator/actuator.h"
#include "devices/core/formula.h"
#include "devices/core/probe.h"
#include "devices/pid/epid.h"
#include "devices/pid/lateness.h"

enum pid_file {
    PID_STATUS,
    PID_ENABLE,
    PID_INPUT,
    PID_SETPOINT,
    PID_KP,
    PID_KI,
    PID_KD,
    PID_PERIOD,
    PID_MIN,
    PID_MAX,
    PID_TOLERANCE,
    PID_LOCK_TIME,
    PID_BUMPLESS,
    PID_SLEW,
    PID_DEADBAND,
    PID_RAMP,
    PID_STALE,
    PID_PERMIT,
    PID_VALUE,
    PID_DEVIATION,
    PID_P,
    PID_I,
    PID_D,
    PID_OUTPUT,
    PID_STEPS,
    PID_OVERRUNS,
};

enum pid_status {
    PID_OFF,
    PID_TRACKING,
    PID_LOCKED,
    PID_HOLDING
};

struct pid {
    struct actuator *actuator;
    struct file *files;
    struct formula *permit;
    struct probe input;
    struct claim claim;
    struct epid state;
    double working_setpoint; /* on its way to the setpoint, at the ramp */

    double sum; /* of the samples since the last step */
    size_t samples;
    double sample_time;  /* Unix time, of the latest sample */
    double heard_at;     /* and when it arrived */
    bool awaiting;       /* a sample has been asked for, and its arrival is the step */
    double stepped_at;   /* the last chance of a step, in whichever clock paces the loop */
    double within_since; /* when the deviation came within the tolerance; infinite if it is not */
    bool resuming;
    bool forbidden; /* the permit did not hold at the last sample */
    bool resolved;

    double due;
    struct timer ticking;
    struct timer commanding_later;
    struct task commanding;
    bool command_pending;
    struct epid state_before_command;
    struct waiter moving;
    struct lateness lateness;
    struct list lock_waiters; /* requests */
    struct list trace_readers;
};

static inline double pid_number(const struct pid *pid, enum pid_file index)
{
    return file_number(&pid->files[index]);
}

static inline void pid_count(struct pid *pid, enum pid_file index, double more)
{
    publish_number(&pid->files[index], pid_number(pid, index) + more);
}

static inline bool pid_is_on(const struct pid *pid)
{
    return file_flag(&pid->files[PID_ENABLE]);
}

/* loop.c */

/* The callback of the input's probe. */
void pid_sampled(void *owner, const struct value *value, double time, int error);

int pid_switch_on(struct pid *pid, struct failure *failure);
void pid_switch_off(struct pid *pid, const struct failure *why);

/* The period or the input has changed: pace and lock are judged afresh. */
void pid_restart(struct pid *pid);

/* step.c */

/* `now` is in whichever clock paces the loop. */
void pid_step(struct pid *pid, double input, double now);

/* Neither the output nor the integral changes until a step can be made again. */
void pid_hold(struct pid *pid, const char *reason);

void pid_unlock(struct pid *pid);
void pid_forget_samples(struct pid *pid);

/* Publishes `value` and `deviation`. */
void pid_show_input(struct pid *pid, double input);
