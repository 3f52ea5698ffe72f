/* What the readers of a tag profile's sections share. */
#pragma once

#include "devices/tagged/profile.h"

/*
 * Parses a section's keys by the rules for every file, and reports unknown keys and bad values.
 * `numbers` gets one for each row: the row's `initial` if its key is not given.
 */
void tag_keys_read(struct spec *spec, const struct attribute *table, size_t count, double *numbers);

/* Adds the field of a [status NAME], [config NAME] or [command NAME] section. */
void tag_field_read(struct tag_profile *profile, struct spec *spec, enum tag_group group);
