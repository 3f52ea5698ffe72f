/* Removing together what a reload has marked as leaving. */
#include "devices/core/tree.h"

void part_mark_leaving(struct part *part)
{
    part->leaving = true;
    if (!part->gone && part->type->condemn)
        part->type->condemn(part->owner);
}

static bool is_leaving(const struct part *part)
{
    return part->leaving || part->device->leaving;
}

static int refuse_for(const struct part *part, struct failure *failure)
{
    const struct device *device = part->device;

    if (device->leaving || (!part->folder && device != system_device()))
        return fail(failure, EBUSY, "%s would be rebuilt, and is in use", device->name);
    /* Of the parts of system/ that a reload can remove, only couplings have no folder. */
    if (!part->folder)
        return fail(failure, EBUSY, "a coupling would be rebuilt, and is in use");
    return fail(failure, EBUSY, "%s/%s would be rebuilt, and is in use", device->name,
                part->folder);
}

int tree_check_leavers_idle(struct failure *failure)
{
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        LIST_EACH (node, &device->parts) {
            const struct part *part = part_of(node);

            if (is_leaving(part) && part->type->busy && part->type->busy(part->owner))
                return refuse_for(part, failure);
        }
    }
    return 0;
}

/* From the last to the first, so that each part goes before those that it was attached to. */
static void each_leaver(void (*visit)(struct part *part))
{
    for (const struct device *device = device_last(); device; device = device_previous(device)) {
        for (struct list_node *node = device->parts.last; node; node = node->previous) {
            if (is_leaving(part_of(node)))
                visit(part_of(node));
        }
    }
}

void tree_remove_leavers(void)
{
    each_leaver(part_stop);
    each_leaver(part_announce_end);
    for (struct device *device = device_last(); device;) {
        struct device *previous = device_previous(device);

        if (device->leaving)
            device_destroy(device);
        device = previous;
    }
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        LIST_EACH (node, &device->parts) {
            if (part_of(node)->leaving)
                part_destroy(part_of(node));
        }
    }
}

void tree_unmark(void)
{
    for (struct device *device = device_first(); device; device = device_next(device)) {
        device->leaving = false;
        LIST_EACH (node, &device->parts)
            part_of(node)->leaving = false;
    }
}
