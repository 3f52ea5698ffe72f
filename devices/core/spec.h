/*
 * A spec is the description of one section: its type, name and keys, with where each was written.
 * It knows nothing of INI; discovery and importers make specs too.
 */
#pragma once

#include <stdio.h>

#include "devices/core/device.h"

enum {
    PROBLEMS_MAX = 1000
};

struct origin {
    const char *file; /* outlives the spec */
    int line;
};

/* The mistakes of one run. Zeroed, it is empty. */
struct problems {
    struct problem *items;
    size_t count;
    bool overflowed;
};

struct spec_entry {
    char *key; /* as typed; compared without regard to case */
    char *value;
    struct origin origin;
};

struct spec {
    struct list_node node;
    char *type;
    char *name; /* may be empty */
    struct origin origin;
    struct spec_entry *entries;
    size_t entry_count;
    struct problems *problems;
    struct part **parts; /* those that its keys apply to */
    size_t part_count;
    bool abandoned; /* it could not be built whole, so its other keys cannot be judged */
};

void problems_add(struct problems *problems, struct origin origin, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Adds "file:line: what is wrong" for each, in the order of the lines. */
void problems_render(struct problems *problems, struct buffer *out);
void problems_free(struct problems *problems);

struct spec *spec_new(const char *type, const char *name, struct origin origin,
                      struct problems *problems);
void spec_free(struct spec *spec);
void specs_free(struct list *specs);
struct spec *spec_of(struct list_node *node);

/* Adds a key, or replaces its value. */
void spec_set(struct spec *spec, const char *key, const char *value, struct origin origin);

/* NULL if the key is not given. */
const struct spec_entry *spec_find(const struct spec *spec, const char *key);
const char *spec_value(const struct spec *spec, const char *key);

/* What follows `prefix` in the entry's key, or NULL if it does not start so. */
const char *spec_entry_suffix(const struct spec_entry *entry, const char *prefix);

/* The key's value as a path beside the file that gave it, or NULL. The caller frees it. */
char *spec_path(const struct spec *spec, const char *key);

/* Reports a mistake at the line of `key`, or of the section if that is NULL or not given. */
void spec_error(struct spec *spec, const char *key, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* As spec_error, for a mistake that leaves the section incomplete. */
void spec_abandon(struct spec *spec, const char *key, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* part_add, for a part whose ATTR_KEY rows are this section's keys. */
struct part *spec_add_part(struct spec *spec, struct device *device, const char *folder,
                           const struct part_type *type, void *owner);

/* Applies the key of one file now, for a key that shapes the rest of the device. */
void spec_apply_early(struct spec *spec, struct file *file);

/* Writes each key to its file, in the order of the tables, and reports the unknown ones. */
void spec_apply(struct spec *spec);
