/* Settings that are changed in steps, with a wait between them. */
#pragma once

#include "devices/instrument/item.h"

/* True if a write to the item goes through its ramp. */
bool ramp_is_needed(const struct item *item);

/* Starts a ramp, or retargets the one under way. Parks `request`, if not NULL, until it ends. */
void ramp_to(struct item *item, double target, struct request *request);

void ramps_halt(struct instrument *instrument, const struct failure *cause);
