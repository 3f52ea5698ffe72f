/* The folder header/: what is told to the detector for its images' headers. */
#pragma once

#include "devices/area/area_driver.h"

struct header;

/* It belongs to the device. */
struct header *header_add(struct device *device, struct spec *spec);

/* Fails if a formula has no answer. The comment lasts until the next write to its file. */
int header_read(const struct header *header, struct area_header *values, struct failure *failure);
