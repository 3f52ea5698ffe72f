/* Shared by the state machine (axis.c) and its dealings with the driver (axis_hardware.c). */
#pragma once

#include "devices/actuator/axis.h"

/* One order in progress. */
struct run {
    struct order order;
    double leg_target[AXIS_DIM_MAX];
    double leg_duration; /* as predicted; 0 if not known */
    int leg_direction;   /* of the first dimension */
    bool leg_is_last;
    double slip_at_start;
    int retries_used;
    bool told_accepted;
    bool halting;
    bool hard;
    enum result halt_result;
    struct failure halt_cause;
    struct failure refusal;
    struct task accepting;
    struct timer timer; /* settling, or the time allowed */
};

/* From the state machine to the driver, in the driver's units. */
void axis_send_leg(struct axis *axis);

/* From the driver to the state machine. */
void axis_take_acceptance(void *owner);
void axis_take_reading(struct axis *axis);
void axis_take_loss(void *owner, const struct failure *why);
