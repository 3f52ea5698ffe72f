#include "devices/core/spec.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/core/request.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

struct spec *spec_new(const char *type, const char *name, struct origin origin,
                      struct problems *problems)
{
    struct spec *spec = memory_new(1, sizeof *spec);

    spec->type = text_copy(type);
    spec->name = text_copy(name);
    spec->origin = origin;
    spec->problems = problems;
    /* Now, so that it does not come to lie among the devices and leave a hole there. */
    spec->parts = memory_grow(NULL, 0, sizeof(struct part *));
    return spec;
}

void spec_free(struct spec *spec)
{
    list_remove(&spec->node);
    for (size_t i = 0; i < spec->entry_count; i++) {
        free(spec->entries[i].key);
        free(spec->entries[i].value);
    }
    free(spec->entries);
    free(spec->parts);
    free(spec->type);
    free(spec->name);
    free(spec);
}

struct spec *spec_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct spec, node);
}

void specs_free(struct list *specs)
{
    LIST_EACH (node, specs)
        spec_free(spec_of(node));
}

/* The type of a key ignores case, but a name after its dot does not: read.x is not read.X. */
static bool same_key(const char *a, const char *b)
{
    const size_t length = strcspn(a, ".");

    return strncasecmp(a, b, length) == 0 && strcmp(a + length, b + length) == 0;
}

static struct spec_entry *find_entry(const struct spec *spec, const char *key)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        if (same_key(spec->entries[i].key, key))
            return &spec->entries[i];
    }
    return NULL;
}

void spec_set(struct spec *spec, const char *key, const char *value, struct origin origin)
{
    struct spec_entry *entry = find_entry(spec, key);

    if (entry) {
        free(entry->value);
    } else {
        spec->entries = memory_grow(spec->entries, spec->entry_count, sizeof *spec->entries);
        entry = &spec->entries[spec->entry_count++];
        entry->key = text_copy(key);
    }
    entry->value = text_copy(value);
    entry->origin = origin;
}

const struct spec_entry *spec_find(const struct spec *spec, const char *key)
{
    return find_entry(spec, key);
}

const char *spec_value(const struct spec *spec, const char *key)
{
    const struct spec_entry *entry = find_entry(spec, key);

    return entry ? entry->value : NULL;
}

const char *spec_entry_suffix(const struct spec_entry *entry, const char *prefix)
{
    const size_t length = strlen(prefix);

    return strncasecmp(entry->key, prefix, length) == 0 ? entry->key + length : NULL;
}

char *spec_path(const struct spec *spec, const char *key)
{
    const struct spec_entry *entry = find_entry(spec, key);

    return entry ? textfile_path_beside(entry->origin.file, entry->value) : NULL;
}

__attribute__((format(printf, 3, 0))) static void report(struct spec *spec, const char *key,
                                                         const char *format, va_list arguments)
{
    const struct spec_entry *entry = key ? find_entry(spec, key) : NULL;
    char text[512];

    vsnprintf(text, sizeof text, format, arguments);
    problems_add(spec->problems, entry ? entry->origin : spec->origin, "%s", text);
}

void spec_error(struct spec *spec, const char *key, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report(spec, key, format, arguments);
    va_end(arguments);
}

void spec_abandon(struct spec *spec, const char *key, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report(spec, key, format, arguments);
    va_end(arguments);
    spec->abandoned = true;
}

struct part *spec_add_part(struct spec *spec, struct device *device, const char *folder,
                           const struct part_type *type, void *owner)
{
    struct part *part = part_add(device, folder, type, owner);

    spec->parts = memory_grow(spec->parts, spec->part_count, sizeof(struct part *));
    spec->parts[spec->part_count++] = part;
    return part;
}

/* A file in a folder answers to its own name, and to its path. */
static bool takes_key(const struct file *file, const char *key)
{
    const struct attribute *attribute = file_attribute(file);
    const size_t stem = strcspn(attribute->name, "*");

    if (!(attribute->flags & ATTR_KEY))
        return false;
    if (attribute->name[stem] == '*')
        return strncasecmp(key, attribute->name, stem) == 0 && key[stem] != '\0';
    return strcasecmp(key, attribute->name) == 0 ||
           (strchr(key, '/') && strcasecmp(key, file_path(file).text) == 0);
}

/* The first file that takes the key. One that the hardware lacks counts only if no other does. */
static struct file *file_for_key(const struct spec *spec, const char *key)
{
    struct file *lacking = NULL;

    for (size_t p = 0; p < spec->part_count; p++) {
        for (size_t i = 0; i < spec->parts[p]->type->count; i++) {
            struct file *file = &spec->parts[p]->files[i];

            if (!takes_key(file, key))
                continue;
            if (!file->hidden)
                return file;
            lacking = file;
        }
    }
    return lacking;
}

static void apply_entry(struct spec *spec, const struct spec_entry *entry, struct file *file)
{
    struct failure failure;

    if (strchr(file_attribute(file)->name, '*') || file->configured)
        return;
    file->configured = true;
    if (file_configure(file, entry->value, &failure))
        problems_add(spec->problems, entry->origin, "%s: %s", entry->key, failure.text);
}

void spec_apply_early(struct spec *spec, struct file *file)
{
    const struct spec_entry *entry = find_entry(spec, file_attribute(file)->name);

    if (entry)
        apply_entry(spec, entry, file);
}

static void report_unknown_key(struct spec *spec, const struct spec_entry *entry)
{
    struct suggestion suggestion = {.typed = entry->key};

    for (size_t p = 0; p < spec->part_count; p++) {
        for (size_t i = 0; i < spec->parts[p]->type->count; i++) {
            const struct attribute *attribute = &spec->parts[p]->type->attributes[i];

            if ((attribute->flags & ATTR_KEY) && !spec->parts[p]->files[i].hidden)
                suggestion_offer(&suggestion, attribute->name);
        }
    }
    /* The key may belong to the part that could not be built, unless it looks like a slip. */
    if (!spec->abandoned || (suggestion.text[0] && suggestion.distance <= 1))
        problems_add(spec->problems, entry->origin, "unknown key '%s' in [%s%s%s]%s", entry->key,
                     spec->type, *spec->name ? " " : "", spec->name, suggestion.text);
}

static void apply_to_part(struct spec *spec, struct part *part, struct file *const *targets)
{
    for (size_t i = 0; i < part->type->count; i++) {
        for (size_t e = 0; e < spec->entry_count; e++) {
            if (targets[e] == &part->files[i])
                apply_entry(spec, &spec->entries[e], targets[e]);
        }
    }
}

void spec_apply(struct spec *spec)
{
    struct file **targets = memory_new(spec->entry_count, sizeof(struct file *));

    for (size_t e = 0; e < spec->entry_count; e++) {
        const struct spec_entry *entry = &spec->entries[e];
        struct file *file = file_for_key(spec, entry->key);

        if (!file)
            report_unknown_key(spec, entry);
        else if (!file->hidden)
            targets[e] = file;
        else if (!spec->abandoned)
            problems_add(spec->problems, entry->origin,
                         "%s does not apply to %s, given its driver and type", entry->key,
                         file_device(file)->name);
    }
    for (size_t p = 0; p < spec->part_count; p++)
        apply_to_part(spec, spec->parts[p], targets);
    free(targets);
}
