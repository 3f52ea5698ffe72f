/* The directory system/, and the [beamline] section. */
#pragma once

#include "devices/core/beamline.h"

#define BEAMFS_VERSION "0.1.0"

extern const struct section_type BEAMLINE_SECTION;

/* Shown in system/state and system/mountpoint. */
void system_set_paths(const char *state_path, const char *mountpoint);
const char *system_mountpoint(void);

/* The real-time priority that the configuration asks for, or 0. */
int system_priority(void);

/* Halts every device at a user's wish, and counts that in system/aborts. */
void system_halt_all(const struct halt *halt);
