/* The wire scanner profiles that a configuration uses. */
#pragma once

#include "devices/core/spec.h"

/* Reads and registers them, before the sections are built. Mistakes go to the sections' problems.
 */
void tag_profiles_load(const struct list *specs);
