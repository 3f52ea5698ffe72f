/* The parts of a device and their files. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "devices/core/stream.h"
#include "devices/core/tree.h"
#include "proto/link/timer.h"

struct part *part_add(struct device *device, const char *folder, const struct part_type *type,
                      void *owner)
{
    const size_t folder_size = folder ? strlen(folder) + 1 : 0;
    struct part *part =
        memory_new(1, sizeof *part + type->count * sizeof(struct file) + folder_size);

    part->device = device;
    part->type = type;
    part->owner = owner;
    part->folder = folder ? memcpy(&part->files[type->count], folder, folder_size) : NULL;
    part->added_at = clock_wall();
    atomic_init(&part->references, 1);
    atomic_fetch_add(&device->references, 1);
    for (uint8_t row = 0; row < type->count; row++) {
        part->files[row].row = row;
        part->files[row].error = type->attributes[row].flags & ATTR_MEASURED ? EHOSTDOWN : 0;
    }
    tree_lock();
    list_append(&device->parts, &part->node);
    tree_unlock();
    return part;
}

void part_stop(struct part *part)
{
    streams_end(part);
    if (part->type->stop)
        part->type->stop(part->owner);
}

void part_destroy(struct part *part)
{
    tree_lock();
    list_remove(&part->node);
    part->gone = true;
    for (size_t i = 0; i < part->type->count; i++)
        part->files[i].error = ENODEV;
    tree_unlock();
    if (part->type->destroy)
        part->type->destroy(part->owner);
    part->owner = NULL;
    tree_note_shrink();
    part_release(part);
}

void part_announce_end(struct part *part)
{
    for (size_t i = 0; i < part->type->count; i++)
        publish_failure(&part->files[i], ENODEV);
}

void part_remove(struct part *part)
{
    part_stop(part);
    part_announce_end(part);
    part_destroy(part);
}

struct part *part_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct part, node);
}

void part_hold(struct part *part)
{
    atomic_fetch_add(&part->references, 1);
}

void part_release(struct part *part)
{
    if (atomic_fetch_sub(&part->references, 1) != 1)
        return;
    for (size_t i = 0; i < part->type->count; i++)
        file_release_value(&part->files[i]);
    device_release(part->device);
    free(part);
}

void file_hide(struct file *file, bool hidden)
{
    tree_lock();
    file->hidden = hidden;
    tree_unlock();
    if (hidden)
        tree_note_shrink();
}

struct part *file_part(const struct file *file)
{
    return CONTAINER_OF(file - file->row, struct part, files);
}

const struct attribute *file_attribute(const struct file *file)
{
    return &file_part(file)->type->attributes[file->row];
}

bool file_is_number(const struct file *file)
{
    return attribute_is_numeric(file_attribute(file)) && (file_attribute(file)->flags & ATTR_READ);
}

struct device *file_device(const struct file *file)
{
    return file_part(file)->device;
}

bool file_exists(const struct file *file)
{
    return !file->hidden && !file_part(file)->gone &&
           (file_attribute(file)->flags & (ATTR_READ | ATTR_WRITE));
}
