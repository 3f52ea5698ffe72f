/* The latest samples of one file, with their times. A zeroed history is empty. */
#pragma once

#include "proto/text/buffer.h"

enum {
    HISTORY_DEPTH_MAX = 100000,
    HISTORY_WIDTH_MAX = 16
};

struct history {
    double *rows; /* each a time and `width` numbers; a ring once it is full */
    size_t width;
    size_t count;
    size_t oldest;
};

/* Drops the oldest beyond `depth`. A sample of another width starts the history again. */
void history_add(struct history *history, size_t depth, double time, const double *numbers,
                 size_t width);

/* The numbers of the latest sample, or NULL. */
const double *history_last(const struct history *history);

/* Keeps the latest `depth` samples. Call it whenever the depth changes. */
void history_resize(struct history *history, size_t depth);

/* The caller clears it. */
struct history history_copy(const struct history *history);

/* Adds a line for each sample, oldest first. */
void history_render(const struct history *history, struct buffer *out);

void history_clear(struct history *history);
