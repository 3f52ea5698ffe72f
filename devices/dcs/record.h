/* [dcs NAME]: what a DCS database holds about a device and beamfs has no use for, kept in dcs/. */
#pragma once

#include "devices/core/beamline.h"

extern const struct section_type DCS_RECORD_SECTION;
