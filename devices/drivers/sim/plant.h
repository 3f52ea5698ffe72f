/* What makes a simulated value behave as a real plant: lag, drift, vibration and beam dumps. */
#pragma once

#include "devices/core/spec.h"

struct plant;

/* Adds its files to the device's sim/. `changed` is called when the output should be read again. */
struct plant *plant_add(struct device *device, struct spec *spec, void (*changed)(void *owner),
                        void *owner);

/* The output at this instant. The plant has been driven by the last `drive` until now, and by this
 * one from now on. */
double plant_output(struct plant *plant, double drive);
