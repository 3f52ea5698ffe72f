/* Greyscale TIFF frames, through libtiff. Every call may block. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "proto/text/failure.h"

enum {
    IMAGE_SIDE_MAX = 16384,
    IMAGE_STRIP_MAX = 1 << 30 /* bytes */
};

struct image_reader {
    size_t width;
    size_t height;
    double *row; /* as last read */

    /* Private. */
    struct tiff *tiff;
    void *samples;
    double (*sample_at)(const void *samples, size_t index);
    struct failure complaint;
};

/* Takes over `fd`. The caller calls image_close, on failure too. */
int image_open(struct image_reader *reader, int fd, struct failure *failure);

/* Rows must be read in order, from 0. */
int image_read_row(struct image_reader *reader, size_t y, struct failure *failure);

void image_close(struct image_reader *reader);

struct image {
    size_t width;
    size_t height;
    int32_t *pixels; /* row after row */
    const char *description;
};

/* Takes over `fd`, which must be open for reading too. */
int image_write(const struct image *image, int fd, struct failure *failure);
