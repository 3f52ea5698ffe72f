/* The PVs of an areaDetector, and the keys that rename them. */
#pragma once

#include "devices/drivers/epics/bundle.h"

enum role {
    ACQUIRE, /* the camera's */
    STATE,
    WIDTH,
    HEIGHT,
    ACQUIRE_TIME,
    IMAGE_MODE,
    NUM_IMAGES,
    ARRAY_CALLBACKS,
    BIN_X,
    BIN_Y,
    ENABLE, /* the file plugin's */
    FILE_PATH,
    PATH_EXISTS,
    FILE_NAME,
    FILE_TEMPLATE,
    WRITE_MODE,
    AUTO_SAVE,
    RECEIVED,
    WRITE_FILE,
    WRITE_STATUS,
    WRITE_MESSAGE,
    ROLE_COUNT
};

/* Adds the keys, and acts on them. `pvs` gets one for each role, or NULL where it is `none`. */
void area_keys_add(struct area *area, const struct binding *binding, struct spec *spec,
                   struct bundle *bundle, struct remote **pvs);
