/* Shared by device.c and part.c alone. */
#pragma once

#include "devices/core/device.h"

void device_release(struct device *device);
void tree_note_shrink(void);
void part_stop(struct part *part);
void part_announce_end(struct part *part);
void part_destroy(struct part *part);
