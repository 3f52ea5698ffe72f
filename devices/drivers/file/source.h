/*
 * The file that a device of the driver `file` stands for, and the conversion of its values. It is
 * looked up for each use, since it comes and goes with its instrument.
 */
#pragma once

#include "devices/core/request.h"
#include "devices/signal/point_driver.h"

struct source {
    struct binding binding; /* of the device that stands for it */
    enum point_role role;
    struct device *device; /* that has the file; set by source_resolve */
};

/* Finds the device, and reports whatever can be told to be wrong before the mount starts. */
void source_resolve(struct source *source, struct spec *spec);

/* True if the role needs a file that can be written. */
bool source_is_driven(const struct source *source);

/* NULL, with EHOSTDOWN, while the file is absent or cannot serve. */
struct file *source_find(const struct source *source, struct failure *failure);

/* What a read gave, in our units, for the caller to release. Else the request has a failure. */
int source_parse_reply(const struct source *source, struct request *request, struct value *value);

/* Adds the text that sets the file to `value`. */
int source_format(const struct source *source, const struct file *file, const struct value *value,
                  struct buffer *text, struct failure *failure);

/* The least and the most that the file takes, in our units. */
void source_range(const struct source *source, const struct file *file, double range[2]);
