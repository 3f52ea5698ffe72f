/* What the files that keep the tree share, and no others. */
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
void file_release_value(struct file *file);
