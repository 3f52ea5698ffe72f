/* Interlocks: a formula that must hold for a device to act. A convenience, not a safety system. */
#pragma once

#include "devices/core/spec.h"

/* Adds the files `permit` and `permitted`, and halts the device whenever the formula lapses. */
void permit_add(struct device *device, const char *text, struct spec *spec);

/* EPERM, with the reason, while the device's formula is false or unreadable. */
int permit_check(const struct device *device, struct failure *failure);
