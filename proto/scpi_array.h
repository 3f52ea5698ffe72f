/*
 * Decodes and scales an array as its reply arrives, so that the raw bytes are never held whole.
 * The reply is a definite block, an indefinite block or bare text, after any echoed header.
 */
#pragma once

#include "proto/scpi.h"
#include "proto/text/failure.h"

enum {
    SCPI_POINTS_MAX = 40000000
};

enum scpi_format {
    SCPI_ASCII,
    SCPI_INT8,
    SCPI_UINT8,
    SCPI_INT16,
    SCPI_UINT16,
    SCPI_INT32,
    SCPI_FLOAT32,
    SCPI_FLOAT64,
};

enum scpi_array_stage {
    SCPI_AT_START,
    SCPI_IN_DATA,
    SCPI_AFTER_DATA,
    SCPI_AT_END, /* done, or failed */
};

struct scpi_array {
    /* Set by the caller, who leaves the rest zeroed. */
    enum scpi_format format;
    bool big_endian;
    char terminator;
    size_t expected; /* points, or 0 if not known. An indefinite binary block needs it */
    /* A raw value r becomes (r - reference) * increment + origin; `missing` becomes NaN. */
    double reference;
    double increment;
    double origin;
    double missing;
    bool single_precision; /* the points are floats, not doubles */
    /* Called once. Returns aligned room for so many points, or NULL. */
    void *(*reserve)(void *owner, size_t points);
    void *owner;

    /* The outcome. */
    enum scpi_array_stage stage;
    size_t count;
    struct failure failure;

    /* Private. */
    void *points;
    size_t capacity;
    size_t bytes_left; /* of the data; SCPI_INDEFINITE if the terminator ends them */
    bool has_table;
    float table[UINT16_MAX + 1]; /* the point for each sample, by its bytes as they come */
};

/* Returns how many bytes it used. The rest are to be given again, with those that follow. */
size_t scpi_array_take(struct scpi_array *array, struct scpi_text input);
