/* Matching sections by their headings. */
#pragma once

#include "devices/core/spec.h"

/*
 * An index of specs by type and name, which starts as NULL. Adding returns the spec that already
 * has that heading, or else `spec`. Freeing the index leaves the specs.
 */
struct spec *headings_add(void **headings, struct spec *spec);
void headings_free(void *headings);

/* Moves `read` to the end of `specs`, but reports and drops a section that it holds twice. */
void specs_take_distinct(struct list *specs, struct list *read);

/* Moves `overrides` into `base`: a section that is in both keeps its place and takes their keys. */
void specs_merge(struct list *base, struct list *overrides);
