#include "devices/pid/epid.h"

static double limited(double number, const struct epid_step *step)
{
    if (number > step->high)
        number = step->high;
    return number < step->low ? step->low : number;
}

/* At a limit, the integral may only move away from it. */
static bool may_integrate(const struct epid *state, const struct epid_step *step, double change)
{
    return (state->output > step->low && state->output < step->high) ||
           (state->output >= step->high && change < 0) ||
           (state->output <= step->low && change > 0);
}

void epid_advance(struct epid *state, const struct epid_step *step)
{
    const double error = step->setpoint - step->input;
    const double change = step->kp * step->ki * error * step->dt;
    const bool switching_on = step->on && !state->on;

    state->p = step->kp * error;
    state->d = step->dt > 0 ? step->kp * step->kd * ((error - state->error) / step->dt) : 0;
    if (switching_on)
        state->i = step->bumpless ? step->output_before - state->p - state->d : step->output_before;
    else if (step->on && may_integrate(state, step, change) &&
             !(state->keeps_bias && step->ki == 0))
        state->i = limited(state->i + change, step);

    state->keeps_bias =
        step->ki == 0 && step->on && (switching_on ? step->bumpless : state->keeps_bias);
    if (step->ki == 0 && !state->keeps_bias)
        state->i = 0;
    state->output = limited(state->p + state->i + state->d, step);
    state->error = error;
    state->on = step->on;
}
