/* The multichannel analyser: a detector whose one count is the total of a spectrum. */
#pragma once

#include "devices/core/beamline.h"

extern const struct section_type MCA_SECTION;
