/* Streams of "TIME FILE VALUE" lines, which start with the present values. */
#pragma once

#include "devices/core/stream.h"

void watch_device(struct device *device, struct stream *stream);

/* As watch_device for every device, with each FILE as DEVICE/FILE. */
void watch_everything(struct stream *stream);

/* Adds the value, or a word for why there is none. Long arrays are given by their length. */
void watch_render(const struct file *file, struct buffer *out);
