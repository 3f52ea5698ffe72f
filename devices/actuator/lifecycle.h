/* The beginning and the end of a move, the same for real and pseudo actuators. */
#pragma once

#include "devices/actuator/actuator.h"

/* In axis_events.c. */
extern const struct axis_events ACTUATOR_AXIS_EVENTS;

/* An order with the actuator's present settings, and no target yet. */
struct order actuator_order(const struct actuator *actuator, enum order_kind kind);

/* As actuator_order, for a move to `dial`, rounded to steps. */
struct order actuator_order_to(const struct actuator *actuator, const double *dial);

/* Reads as moving from now on, and so do its parents. */
void actuator_begin(struct actuator *actuator);
void actuator_accept(struct actuator *actuator);

/* actuator_begin for a real actuator, whose axis is then given the order. */
void actuator_set_off(struct actuator *actuator, const struct order *order);

/* `result` is in the user's sense. */
void actuator_end(struct actuator *actuator, enum result result, const struct failure *failure);

/* Motion that someone else started has ended. */
void actuator_end_following(struct actuator *actuator);

/* Sets `target`, and `load` with it. */
void actuator_aim(struct actuator *actuator, const double *dial);

/* The target follows the position, as after a halt or a calibration. */
void actuator_rest_target(struct actuator *actuator);

void actuator_publish_status(struct actuator *actuator);
void actuator_halt(struct actuator *actuator, const struct halt *halt);

/* How far the true position may be from the published one, in dial units. */
double actuator_uncertainty(const struct actuator *actuator);
