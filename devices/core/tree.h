/* Shared by device.c and part.c alone. */
#pragma once

#include "devices/core/device.h"

void device_release(struct device *device);
void part_stop(struct part *part);
void part_destroy(struct part *part);
