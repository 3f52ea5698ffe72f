/* Whether an actuator is free at this moment, whatever it is then asked to do. */
#pragma once

#include "devices/actuator/actuator.h"

/* For a move. `claim` is the caller's own, or NULL. */
int actuator_check_ready(const struct actuator *actuator, const struct claim *claim,
                         struct failure *failure);

/* For a change of its coordinates. */
int actuator_check_redefinable(const struct actuator *actuator, struct failure *failure);
