#pragma once

#include "devices/core/beamline.h"

/* The sections that describe devices. It ends with NULL. */
extern const struct section_type *const DEVICE_SECTIONS[];
