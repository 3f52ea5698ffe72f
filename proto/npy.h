/* The header of NumPy's .npy format. The items follow it row by row, in this machine's order. */
#pragma once

#include <stddef.h>

enum {
    NPY_HEADER_SIZE = 128, /* always, so the items can be put in place first, and are aligned */
    NPY_RANK_MAX = 2
};

enum npy_type {
    NPY_FLOAT32,
    NPY_FLOAT64,
};

struct npy_array {
    enum npy_type type;
    size_t rank;                /* 1 or 2 */
    size_t shape[NPY_RANK_MAX]; /* the length; or rows, then columns */
};

/* The bytes of the header and all the items. */
size_t npy_file_size(const struct npy_array *array);

/* Fills in the first NPY_HEADER_SIZE bytes of `file`, and returns where the items go. */
void *npy_write_header(const struct npy_array *array, void *file);
