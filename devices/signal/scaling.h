/* The keys with which a point driver turns a raw number into a physical one. */
#pragma once

#include "devices/core/spec.h"

/* value = scale x (raw + offset) */
struct scaling {
    double scale;
    double offset;
};

/* Adds the keys `scale` and `raw_offset` to the device, and returns what they say. */
struct scaling scaling_from_spec(struct spec *spec, struct device *device);

double scaling_to_value(struct scaling scaling, double raw);
double scaling_to_raw(struct scaling scaling, double value);
