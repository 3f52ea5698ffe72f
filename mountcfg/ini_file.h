/* One INI file as a list of specs, however the editor saved it. */
#pragma once

#include "devices/core/spec.h"

enum {
    INI_FILE_MAX = 16 * 1024 * 1024,
    INI_LINE_MAX = 80 * 1024,
    INI_SECTIONS_MAX = 25000,
    INI_KEYS_MAX = 512, /* in one section */
};

/*
 * Appends a spec for each [TYPE NAME] section. `path` must outlive them. Mistakes go to `problems`;
 * the result is a failure only if the file cannot be read at all.
 */
int ini_file_read(const char *path, struct list *specs, struct problems *problems,
                  struct failure *failure);

/* For a file of keys alone, where a heading is optional and means nothing. NULL if it cannot be
 * read. */
struct spec *ini_file_read_keys(const char *path, struct problems *problems,
                                struct failure *failure);

/* As ini_file_read, from decoded text, which is cut in place. */
void ini_file_parse(char *text, const char *path, struct list *specs, struct problems *problems);

/* Adds "KEY = VALUE", quoted if it would not read back as it is. False if no quotes would do. */
bool ini_add_key(struct buffer *out, const char *key, const char *value);
