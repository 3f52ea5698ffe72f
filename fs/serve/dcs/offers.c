/* The devices of a desk, under their DCS names. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/stream.h"
#include "devices/dcs/describe.h"
#include "fs/serve/dcs/desk.h"

struct offer *offer_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct offer, node);
}

struct offer *offer_find(const struct desk *desk, const char *name)
{
    LIST_EACH (node, &desk->offers) {
        if (strcmp(offer_of(node)->name, name) == 0 && !offer_of(node)->device->gone)
            return offer_of(node);
    }
    return NULL;
}

struct dcs_entry offer_entry(const struct offer *offer)
{
    struct dcs_entry entry;

    if (!dcs_entry_of(offer->device, offer->channel, &entry))
        entry = dcs_entry_new(offer->name, offer->type);
    dcs_entry_set(&entry, DCS_NAME, offer->name);
    entry.type = offer->type;
    entry.motor.is_real = offer->type == DCS_REAL_MOTOR;
    /* DCSS may know as a real motor what has no steps here. It would divide by the scale. */
    if (entry.motor.scale == 0)
        entry.motor.scale = 1 / DCS_RESOLUTION;
    return entry;
}

double offer_counts(const struct offer *offer)
{
    const struct file *mean = device_file(offer->device, "mean");
    size_t count = 0;
    const double *numbers = file_array(mean ? mean : offer->device->main, &count);

    return offer->channel < count ? numbers[offer->channel] : 0;
}

struct offer *offer_add(struct desk *desk, const struct dcs_entry *entry, struct device *device,
                        size_t channel)
{
    struct offer *offer = memory_new(1, sizeof *offer);

    *offer = (struct offer){
        .desk = desk,
        .name = text_copy(entry->text[DCS_NAME]),
        .server = text_copy(entry->text[DCS_SERVER_NAME]),
        .type = entry->type,
        .device = device,
        .status = device_file(device, "status"),
        .channel = channel,
    };
    part_hold(file_part(offer->status));
    list_append(&desk->offers, &offer->node);
    offer_follow(offer);
    return offer;
}

void offer_free(struct offer *offer)
{
    list_remove(&offer->node);
    observer_stop(&offer->changes);
    observer_stop(&offer->samples);
    loop_cancel(&offer->configuring);
    if (offer->output)
        stream_close(offer->output);
    part_release(file_part(offer->status));
    free(offer->handle);
    free(offer->server);
    free(offer->name);
    free(offer);
}
