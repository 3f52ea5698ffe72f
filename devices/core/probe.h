/*
 * Follows any numeric file, whatever its nature: one that is published, one whose hardware can be
 * asked for a new reading, or one that is only read on demand. The file may come and go.
 */
#pragma once

#include "devices/core/request.h"

struct probe {
    char *path;
    struct file *file; /* held; NULL while there is no such file */
    struct observer observer;
    struct probe_read *read; /* in progress */
    /* A sample; or `error`, when the file has become unreadable. It must not close the probe. */
    void (*sampled)(void *owner, const struct value *value, double time, int error);
    void *owner;
};

/* Checks that `path` is a numeric file, or lies in a device that gains files once it is online. */
int probe_check(const char *path, struct failure *failure);

void probe_open(struct probe *probe, const char *path,
                void (*sampled)(void *owner, const struct value *value, double time, int error),
                void *owner);

/* Harmless for a zeroed probe. */
void probe_close(struct probe *probe);

enum probe_answer {
    PROBE_COMING,  /* `sampled` will follow, unless the hardware is slow or gone */
    PROBE_BUSY,    /* the last read is still under way */
    PROBE_PASSIVE, /* it cannot be asked: `file` holds the latest there is */
    PROBE_ABSENT,
};

/* Asks for a sample taken from now on. */
enum probe_answer probe_ask(struct probe *probe);

/* Calls `sampled` at once with what `file` holds, as if that had been measured at `time`. */
void probe_take_latest(const struct probe *probe, double time);
