/* An area detector: a detector whose count is a series of frames. For this folder. */
#pragma once

#include "devices/area/area_driver.h"
#include "devices/detector/detector.h"

/* The rows of the table, and so the indices of `files`. */
enum area_file {
    AREA_PHASE,
    AREA_TIME_LEFT,
    AREA_FRAMES,
    AREA_FRAMES_DONE,
    AREA_FRAME_TYPE,
    AREA_BINNING,
    AREA_WIDTH,
    AREA_HEIGHT,
    AREA_REGION,
    AREA_BORDER,
    AREA_DIRECTORY, /* from here to the extension, they make the name */
    AREA_TEMPLATE,
    AREA_SEQUENCE,
    AREA_EXTENSION,
    AREA_OVERWRITE,
    AREA_NEXT_FILE,
    AREA_LAST_FILE,
    AREA_SHUTTER,
    AREA_OPEN_DELAY,
    AREA_CLOSE_DELAY,
    AREA_AXIS,
    AREA_RANGE,
    AREA_DOOR_USER,
    AREA_FILE_COUNT,
};

enum area_phase {
    AREA_IDLE,
    AREA_PREPARING,
    AREA_EXPOSING,
    AREA_READING
};

struct area {
    struct detector *detector;
    struct file *files;
    const struct area_driver *driver;
    void *hardware;
    bool is_tiff;
    struct header *header;
    struct series *series;
    struct observer naming_observer;
};

extern const struct section_type AREA_SECTION;
