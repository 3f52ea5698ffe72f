/* Operations: named procedures that anyone can start, follow and stop. */
#pragma once

#include "devices/core/activity.h"
#include "devices/core/beamline.h"
#include "devices/operation/operation_driver.h"

enum {
    OPERATION_ARGUMENTS_MAX = 256,
    OPERATION_LINE_MAX = 4096,
    OPERATION_TRANSCRIPT_MAX = 65536
};

/* The table's first rows. Each update is published in `reply`, for `every_sample` observers. */
enum operation_file {
    OPERATION_STATUS,
    OPERATION_RESULT,
    OPERATION_ARGUMENTS,
    OPERATION_REPLY,
    OPERATION_TIMEOUT,
    OPERATION_GRACE,
    OPERATION_START,
    OPERATION_RUN,
    OPERATION_STOP,
};

enum operation_status {
    OPERATION_IDLE,
    OPERATION_RUNNING,
    OPERATION_OFFLINE
};

struct operation {
    struct device *device;
    struct file *files;
    struct activity activity;

    /* The rest is for this folder. */
    struct binding binding;
    const struct operation_driver *driver;
    void *runner;
    struct poller presence; /* only to come and go with a controller */
    struct buffer transcript;
    struct list readers;
    struct failure outcome; /* its code is 0 until a stop is asked, or the driver fails */
    enum result result;
    struct task accepting;
    struct task ending;
    struct timer deadline;
};

extern const struct section_type OPERATION_SECTION;

/* NULL if the device is of another kind. */
struct operation *operation_of(const struct device *device);

/* Splits `text` as a shell splits words, but expands nothing, and starts it. The outcome is the
 * activity's. */
int operation_start(struct operation *operation, const char *text, const struct caller *caller,
                    struct failure *failure);

/* program.c: an executable runs it. trigger.c: a change of a file starts it. */
void program_attach(struct operation *operation, struct spec *spec);
void trigger_add(struct operation *operation, struct spec *spec);
