/* Feedback loops: [pid ACTUATOR] gives that actuator a folder pid/. */
#pragma once

#include "devices/core/beamline.h"

extern const struct section_type PID_SECTION;
