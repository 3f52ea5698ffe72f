/* The keys of a section that makes no device, such as one of a profile. */
#pragma once

#include "devices/core/spec.h"

/*
 * Parses them by the rules for every file. For each row of the table, `numbers` gets its number,
 * or else its `initial`, and `given` whether it had a good value. A mistake abandons the section.
 */
void spec_read_keys(struct spec *spec, const struct attribute *table, size_t count, double *numbers,
                    bool *given);
