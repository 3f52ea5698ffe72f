/* Detectors as other devices see them. */
#pragma once

#include "devices/core/activity.h"
#include "devices/core/beamline.h"
#include "devices/detector/detector_driver.h"

/* The rows of the table, and so the indices of `files`. */
enum detector_file {
    DETECTOR_STATUS,
    DETECTOR_TYPE,
    DETECTOR_COUNTS,
    DETECTOR_MEAN,
    DETECTOR_DIM,
    DETECTOR_CHANNELS,
    DETECTOR_UNITS,
    DETECTOR_MONITOR,
    DETECTOR_PRESET,
    DETECTOR_ELAPSED,
    DETECTOR_START,
    DETECTOR_STOP,
    DETECTOR_CLEAR,
    DETECTOR_ACQUIRE,
    DETECTOR_WAIT,
    DETECTOR_RESULT,
    DETECTOR_TIMEOUT,
    DETECTOR_FILE_COUNT,
};

enum detector_status {
    DETECTOR_IDLE,
    DETECTOR_COUNTING,
    DETECTOR_FAULT,
    DETECTOR_OFFLINE
};

enum detector_type {
    DETECTOR_COUNTER,
    DETECTOR_ANALOG,
    DETECTOR_MCA,
    DETECTOR_AREA
};

enum count_state {
    COUNT_OFFLINE,
    COUNT_IDLE,
    COUNT_STARTING, /* the driver has a command; no reading can end it yet */
    COUNT_RUNNING,
    COUNT_STOPPING,
    COUNT_CLEARING,
    COUNT_CLEARED, /* waiting for a reading that shows it */
};

struct detector {
    struct device *device;
    struct file *files;
    struct activity activity;
    struct binding binding;

    /* The rest is for this folder. */
    const struct detector_driver *driver;
    void *hardware;
    struct poller poller;
    enum count_state state;
    struct count_order order;
    double started_at;
    double *sums; /* of an analog detector's readings */
    size_t samples;
    struct timer deadline;
    struct task reviewing;
    struct failure refusal;
    struct failure stop_cause; /* its code is 0 until a stop is asked */
    enum result stop_result;
    struct list clearing; /* requests */
    bool heard_from;
    bool stop_owed;
};

extern const struct section_type DETECTOR_SECTION;

/*
 * For sections that make a detector with more files. The caller adds its part, fills in `binding`
 * and calls detector_attach, standing between this and the real driver. NULL, and reported, on a
 * mistake.
 */
struct detector *detector_new(struct spec *spec, enum detector_type type);

struct detector_backend {
    const struct detector_driver *driver;
    void *hardware;
};

/* As detector_attach, in place of a driver that is attached already and goes on reporting. */
void detector_interpose(struct detector *detector, const struct detector_driver *driver,
                        void *hardware, struct detector_backend *displaced);

/* NULL if the device is of another kind. */
struct detector *detector_of(const struct device *device);

double detector_preset(const struct detector *detector);

/* Whether it could start a count of `preset` now. */
int detector_check(const struct detector *detector, double preset, const struct caller *caller,
                   struct failure *failure);

/* After detector_check has passed. The outcome is the activity's. */
void detector_start(struct detector *detector, double preset, const struct caller *caller);

/* The index of a channel, from 0, or -1. */
long detector_channel(const struct detector *detector, const char *name);
