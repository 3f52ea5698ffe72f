/* A scope's record as lines of text: made on the pool when first read, and then kept. */
#pragma once

#include "devices/core/request.h"

struct record_text {
    struct blob *record; /* a .npy file of doubles */
    size_t columns;
    struct blob *text;             /* NULL until it is made */
    struct conversion *conversion; /* the one under way, or NULL */
    struct list readers;
};

/* Holds `record` in place of the one before. */
void record_text_set(struct record_text *self, struct blob *record, size_t columns);

/* The whole of a read handler. */
int record_text_read(struct record_text *self, struct request *request);

/* Fails the readers and lets go of everything. */
void record_text_close(struct record_text *self);
