/* The arithmetic of the EPICS EPID record, in its order of operations, so that it agrees bit for
 * bit. */
#pragma once

#include <stdbool.h>

struct epid_step {
    double dt;
    double setpoint;
    double input;
    double kp;
    double ki; /* in 1/s; like kd, it is multiplied by kp */
    double kd;
    double low;
    double high;
    double output_before; /* where the actuator is */
    bool on;
    bool bumpless;
};

/* Zeroed before the first step. */
struct epid {
    double p;
    double i;
    double d;
    double output;
    double error;
    bool on;
    bool keeps_bias; /* switched on bumplessly with no integral gain: `i` is a constant */
};

void epid_advance(struct epid *state, const struct epid_step *step);
