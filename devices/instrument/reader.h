/* Reads: from the cache, or else merged with all others that are waiting into compound queries. */
#pragma once

#include "devices/core/request.h"
#include "devices/instrument/conversation.h"

struct item;

struct reader {
    struct job job;
    bool busy; /* the job is waiting or has begun */
    struct list wanted;
    /* The batch: its items, and the distinct queries whose answers they need. */
    struct item *items[QUERY_WINDOW_MAX];
    size_t item_count;
    const char *queries[2 * QUERY_WINDOW_MAX];
    size_t query_count;
};

/* The read handler of an item. */
int reader_read(void *owner, struct request *request);
