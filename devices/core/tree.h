/* Shared by device.c, part.c and leavers.c alone. */
#pragma once

#include "devices/core/device.h"

struct device *device_last(void);
struct device *device_previous(const struct device *device);
void device_destroy(struct device *device);
void device_release(struct device *device);
void tree_note_shrink(void);
void part_stop(struct part *part);
void part_announce_end(struct part *part);
void part_destroy(struct part *part);
