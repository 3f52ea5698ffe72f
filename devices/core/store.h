/* The state file: one SQLite table of text. Every call blocks; one thread at a time may call. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proto/text/failure.h"

enum {
    STORE_FORMAT_VERSION = 1
};

struct store;

struct state_row {
    char *device;
    char *name;
    char *value; /* NULL in a write, to delete the row */
    char *base;  /* the configured value that this overrides; NULL if there was none */
};

/*
 * Opens the file for this process alone, creating it if need be. A damaged, foreign or newer file
 * is refused and left as it is.
 */
struct store *store_open(const char *path, struct failure *failure);

/* Opens an existing file for reading, even while it is mounted. */
struct store *store_open_to_read(const char *path, struct failure *failure);

/* Tells a mount that wants the file next that it will soon be free. */
void store_announce_leaving(struct store *store);

void store_close(struct store *store);

/* Visits the rows in order. They are valid during the callback. */
int store_each(struct store *store, void (*visit)(void *owner, const struct state_row *row),
               void *owner, struct failure *failure);

enum store_mode {
    STORE_QUICK,   /* survives a crash of the program */
    STORE_DURABLE, /* survives a power cut too */
    STORE_REPLACE, /* durable, and every other row is removed */
};

/* Writes all of the rows or none. */
int store_write(struct store *store, const struct state_row *rows, size_t count,
                enum store_mode mode, struct failure *failure);

/* By device, then name: for qsort and tsearch. */
int state_row_compare(const void *a, const void *b);

struct state_row state_row_copy(const struct state_row *row);
void state_row_free(struct state_row *row);
