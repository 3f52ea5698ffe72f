/* The files that every device has. `status` is in each kind's own table, with its words. */
#pragma once

#include "devices/core/spec.h"

/* Creates the device that `spec` names, with the common files. NULL, and reported, on a mistake. */
struct device *spec_add_device(struct spec *spec, const char *kind, void *model);

/* As spec_add_device, for a section that makes devices of other names than its own. */
struct device *spec_add_named_device(struct spec *spec, const char *name, const char *kind,
                                     void *model);

/* Shows a failure in the device's `error`; NULL empties it. */
void device_report(struct device *device, const struct failure *failure);

/* For every failed contact: reports the first, and then only a change of reason. */
void device_report_loss(struct device *device, const struct failure *why, bool is_new);

const char *device_error(const struct device *device);

/* Gives the device a description, unless the configuration did. */
void device_describe(struct device *device, const char *description);

/* Adds the word in `status`. */
void device_render_status(const struct device *device, struct buffer *out);
