/* An actuator's coordinates: position = sign x dial + offset. Limits are kept on the dial. */
#pragma once

#include "devices/actuator/actuator.h"

double frame_to_dial(const struct actuator *actuator, size_t dimension, double user);

/* Not rounded to steps, and not wrapped round a circle. */
double frame_to_user(const struct actuator *actuator, size_t dimension, double dial);

/* As `position` and `target` show it. */
double frame_show(const struct actuator *actuator, size_t dimension, double dial);

/* The dial position for a user's target: on a circle, the nearest that lies within the limits. */
double frame_aim(const struct actuator *actuator, size_t dimension, double user);

/* frame_aim for every dimension. */
void frame_aim_all(const struct actuator *actuator, const double *user, double *dial);

/* The nearest whole step, unless that would cross a limit. */
double frame_round_to_step(const struct actuator *actuator, size_t dimension, double dial);

/* How far `dial` lies beyond the upper limit (positive) or the lower (negative); else 0. */
double frame_excess(const struct actuator *actuator, size_t dimension, double dial);

/* ERANGE if it overflowed, or is beyond a limit and the actuator is not already farther out. */
int frame_check_limits(const struct actuator *actuator, size_t dimension, double dial,
                       struct failure *failure);

/* "upper" or "lower", in the user's sense, for a direction on the dial. */
const char *frame_side(const struct actuator *actuator, double dial_direction);

void frame_publish_position(struct actuator *actuator, const double *dial);
void frame_publish_target(struct actuator *actuator);
void frame_publish_limits(struct actuator *actuator);
