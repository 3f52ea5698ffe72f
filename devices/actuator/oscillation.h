/*
 * A sweep at constant speed with a shutter open over just its range: back off, run up, sweep, run
 * out, and return to the end of the range. However it ends, the shutter is closed first.
 */
#pragma once

#include "devices/actuator/actuator.h"

/* What the axis does while an oscillation has it. */
void oscillation_accepted(struct oscillation *self);
void oscillation_sampled(struct oscillation *self);
void oscillation_leg_ended(struct oscillation *self, enum result result,
                           const struct failure *failure);

/* Closes the shutter at once. The caller stops the axis. */
void oscillation_halt(struct oscillation *self, const struct halt *halt);

/* Frees it without a word, when the device is going away. NULL is harmless. */
void oscillation_abandon(struct oscillation *self);
