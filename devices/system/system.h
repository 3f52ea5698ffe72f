/* The directory system/, and the [beamline] section. */
#pragma once

#include "devices/core/beamline.h"

#define BEAMFS_VERSION "0.1.0"

extern const struct section_type BEAMLINE_SECTION;

/* Every beamline has a [beamline] spec, so this exists. Parts that have no directory of their own,
 * such as doors, join it. */
struct device *system_device(void);

/* Shown in system/state. */
void system_set_state_path(const char *path);
