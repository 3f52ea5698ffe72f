/* The list of drivers: one line each, in alphabetical order. */
#pragma once

#include "devices/controller/driver.h"

/* clang-format off */
#define EACH_DRIVER(DRIVER) \
    DRIVER(DCSS_DRIVER) \
    DRIVER(DHS_DRIVER) \
    DRIVER(DIRECTNET_DRIVER) \
    DRIVER(EPICS_DRIVER) \
    DRIVER(FILE_DRIVER) \
    DRIVER(GALIL_DRIVER) \
    DRIVER(MAR345_DRIVER) \
    DRIVER(MARCCD_DRIVER) \
    DRIVER(MCLENNAN_DRIVER) \
    DRIVER(OPERATION_DRIVER) \
    DRIVER(ORTEC974_DRIVER) \
    DRIVER(PILATUS_DRIVER) \
    DRIVER(SCIPE_DRIVER) \
    DRIVER(SIM_DRIVER) \
    DRIVER(SR570_DRIVER) \
    DRIVER(SUM_DRIVER) \
    DRIVER(SYSFS_DRIVER) \
    DRIVER(TETRAMM_DRIVER) \
    DRIVER(UNPORTED_DRIVER) \
    DRIVER(WIRESCANNER_DRIVER) \
    /* the end */
/* clang-format on */

#define DECLARE_DRIVER(name) extern const struct driver name;
EACH_DRIVER(DECLARE_DRIVER)
