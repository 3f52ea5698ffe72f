/* Finding files and folders by their paths, and walking them. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/device.h"
#include "proto/text/words.h"

struct path_text file_path(const struct file *file)
{
    const char *folder = file_part(file)->folder;
    struct path_text path;

    snprintf(path.text, sizeof path.text, "%s%s%s", folder ? folder : "", folder ? "/" : "",
             file_attribute(file)->name);
    return path;
}

/* What is left of `path` inside the part's folder, or NULL if it lies elsewhere. */
static const char *name_within(const struct part *part, const char *path)
{
    if (!part->folder)
        return path;
    if (!text_starts_with(path, part->folder) || path[strlen(part->folder)] != '/')
        return NULL;
    return path + strlen(part->folder) + 1;
}

struct file *device_file(const struct device *device, const char *path)
{
    LIST_EACH (node, &device->parts) {
        struct part *part = part_of(node);
        const char *name = name_within(part, path);

        for (size_t i = 0; name && i < part->type->count; i++) {
            if (strcmp(part->type->attributes[i].name, name) == 0 && file_exists(&part->files[i]))
                return &part->files[i];
        }
    }
    return NULL;
}

static struct file *require_within(const struct device *device, const char *path,
                                   struct failure *failure)
{
    struct file *file = device_file(device, path);
    struct suggestion suggestion = {.typed = path};

    if (file)
        return file;
    for (file = file_first(device); file; file = file_next(file))
        suggestion_offer(&suggestion, file_path(file).text);
    failure_set(failure, EINVAL, "%s has no file '%.64s'%s", device->name, path, suggestion.text);
    return NULL;
}

struct file *file_require(const char *path, struct failure *failure)
{
    const size_t length = strcspn(path, "/");
    char *name = text_copy_length(path, length);
    const struct device *device = device_require(name, NULL, failure);

    free(name);
    if (!device)
        return NULL;
    if (path[length] == '/')
        return require_within(device, path + length + 1, failure);
    if (!device->main)
        failure_set(failure, EINVAL, "%s has no value of its own: name one of its files", path);
    return device->main;
}

static struct file *first_existing(struct list_node *node, size_t index)
{
    for (; node; node = node->next, index = 0) {
        struct part *part = part_of(node);

        for (; index < part->type->count; index++) {
            if (file_exists(&part->files[index]))
                return &part->files[index];
        }
    }
    return NULL;
}

struct file *file_first(const struct device *device)
{
    return first_existing(device->parts.first, 0);
}

struct file *file_next(const struct file *file)
{
    return first_existing(&file_part(file)->node, (size_t)file->row + 1);
}

const char *part_path_below(const struct part *part, const char *folder)
{
    const char *own = part->folder ? part->folder : "";
    const size_t length = strlen(folder);

    if (!text_starts_with(own, folder))
        return NULL;
    if (length == 0 || own[length] == '\0')
        return own + length;
    return own[length] == '/' ? own + length + 1 : NULL;
}

bool part_has_files(const struct part *part)
{
    for (size_t i = 0; i < part->type->count; i++) {
        if (file_exists(&part->files[i]))
            return true;
    }
    return false;
}

bool device_has_folder(const struct device *device, const char *folder)
{
    LIST_EACH (node, &device->parts) {
        if (part_path_below(part_of(node), folder) && part_has_files(part_of(node)))
            return true;
    }
    return false;
}
