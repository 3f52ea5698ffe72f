/* A device as DCS would see it, told from its files alone: in the daemon, or through a mount. */
#pragma once

#include "devices/core/device.h"
#include "proto/dcs/dump.h"

/* The hardware server of devices that have none in DCS's sense. */
#define DCS_OWN_SERVER "beamfs"

enum {
    DCS_CHANNELS_MAX = 64
};

struct dcs_source {
    /* Adds the file's line to `out`. False if there is no such file, or it cannot be read. */
    bool (*read)(const void *owner, const char *file, struct buffer *out);
    const void *owner;
};

/* Adds the device's entry; one for each channel of a detector; none if DCS has nothing like it. */
void dcs_describe(const char *name, const struct dcs_source *source, struct dcs_dump *dump);

/* For the daemon. What has gone offline is given as it was last seen. */
void dcs_describe_device(const struct device *device, struct dcs_dump *dump);

/* One entry of those, which the caller frees. False if there are too few. */
bool dcs_entry_of(const struct device *device, size_t index, struct dcs_entry *entry);
