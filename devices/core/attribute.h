/*
 * One row of a table of files. The mount, the doors, the configuration keys, the saved state and
 * `help` all come from these rows.
 */
#pragma once

#include <stdbool.h>

#include "devices/core/value.h"
#include "proto/text/buffer.h"
#include "proto/text/failure.h"

struct request;
struct stream;

enum {
    ATTRIBUTE_NUMBERS_MAX = 32,
    ATTRIBUTE_TEXT_MAX = 65536
};

enum attribute_type {
    TYPE_NUMBER,
    TYPE_INTEGER,
    TYPE_NUMBERS, /* a write takes as many as the device has dimensions */
    TYPE_FLAG,
    TYPE_CHOICE, /* held as an index into `choices` */
    TYPE_TEXT,   /* one line when written; a `read` handler may give several */
    TYPE_TRIGGER,
    TYPE_STREAM,
    TYPE_BYTES,
};

enum attribute_flags {
    ATTR_READ = 1 << 0,
    ATTR_WRITE = 1 << 1,
    ATTR_KEY = 1 << 2,      /* a configuration key; with neither READ nor WRITE it is no file */
    ATTR_SAVED = 1 << 3,    /* what is stored through setting_store returns at the next mount */
    ATTR_PARKS = 1 << 4,    /* a write can take long, so writers must not wait for each other */
    ATTR_UNLISTED = 1 << 5, /* a read can take long, so `grep -r` must not find it */
    ATTR_STOP = 1 << 6,     /* anyone may write anything, at any time */
    ATTR_STAFF = 1 << 7,    /* calibration, limits and raw access */
    ATTR_OR_NONE = 1 << 8,  /* "none" stands for `initial`, which is infinite */
    ATTR_PLACE = 1 << 9,    /* a position, not a distance: an energy may be given as a wavelength */
    ATTR_MEASURED = 1 << 10,   /* comes from hardware, and cannot be read until it has */
    ATTR_QUIET = 1 << 11,      /* left out of `watch` and `events` */
    ATTR_SNAPSHOT = 1 << 12,   /* in system/snapshot, as all that is SAVED is */
    ATTR_EMPTY_OK = 1 << 13,   /* a text that may be empty */
    ATTR_ZERO_STOPS = 1 << 14, /* writing 0, off or closed is a stop, and is never held back */

    ATTR_FIXED = ATTR_READ | ATTR_KEY,
    ATTR_SETTING = ATTR_READ | ATTR_WRITE | ATTR_KEY | ATTR_SAVED,
    ATTR_READING = ATTR_READ | ATTR_MEASURED,
    ATTR_ACTION = ATTR_WRITE | ATTR_PARKS,
    ATTR_WAITS = ATTR_READ | ATTR_UNLISTED,
};

/* In a `unit`, this stands for the units of the device. */
#define UNITS_OF_DEVICE "@"

struct attribute {
    const char *name; /* a key ending in ".*" takes any suffix; its part reads those itself */
    enum attribute_type type;
    unsigned flags;
    const char *unit;
    const char *help;
    /*
     * Handlers run on the control thread. They return 0, a code from fail(&request->failure, ...),
     * or REQUEST_PARKED and call request_finish later.
     */
    int (*write)(void *owner, struct request *request); /* NULL: store request->value */
    int (*read)(void *owner, struct request *request);  /* NULL: the published value */
    void (*open)(void *owner, struct stream *stream);   /* for TYPE_STREAM */
    const char *const *choices;                         /* ends with NULL */
    double initial;
    double least; /* the range of a written number; both 0 for any */
    double most;
};

/* What a device adds to the meaning of a written number. */
struct measure {
    const char *units;
    size_t dim;
    double step; /* the size of the unit "steps", or 0 */
};

/* Parses trimmed text by the rules for every file. On success the caller releases `value`. */
int attribute_parse(const struct attribute *attribute, const struct measure *measure,
                    const char *text, struct value *value, struct failure *failure);

/* Adds the value as a read shows it, without the newline. */
void attribute_render(const struct attribute *attribute, const struct value *value,
                      struct buffer *out);

struct unit_text {
    char text[64];
};

struct unit_text attribute_unit(const struct attribute *attribute, const char *device_units);

/* True if a read gives the published value, which watchers and doors can then follow. */
bool attribute_is_published(const struct attribute *attribute);

bool attribute_is_numeric(const struct attribute *attribute);

/* Takes 0 and 1, on and off, yes and no, true and false, in any case. */
bool flag_parse(const char *text, bool *flag);
