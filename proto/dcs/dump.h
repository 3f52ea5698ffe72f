/* The text form of a DCS database: read in each of its layouts, and written in today's. */
#pragma once

#include "proto/dcs/entry.h"

enum {
    DCS_DUMP_SIZE_MAX = 8 * 1024 * 1024,
    DCS_DUMP_ENTRIES_MAX = 10000,
    DCS_DUMP_LINE_MAX = 65536,
};

/* Set `warn`, and leave the rest zeroed. */
struct dcs_dump {
    void (*warn)(void *owner, int line, const char *text);
    void *owner;
    struct dcs_entry *entries;
    size_t count;
};

/* Takes every entry that is whole, and warns of the rest. `text` is decoded, and cut in place. */
void dcs_dump_parse(char *text, struct dcs_dump *dump);

void dcs_dump_warn(const struct dcs_dump *dump, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Takes over the entry. Earlier pointers to entries are no longer valid. */
void dcs_dump_add(struct dcs_dump *dump, struct dcs_entry entry);

const struct dcs_entry *dcs_dump_find(const struct dcs_dump *dump, const char *name);
void dcs_dump_format(const struct dcs_dump *dump, struct buffer *out);
void dcs_dump_free(struct dcs_dump *dump);
