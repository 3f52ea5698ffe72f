/* The quad electrometer: one stream of samples feeds the readings, the scope and fast/. */
#pragma once

#include "devices/core/beamline.h"

extern const struct section_type ELECTROMETER_SECTION;
