#include "proto/npy.h"

#include <stdio.h>
#include <string.h>

/* The magic string, version 1.0, and the length of the rest in two little-endian bytes. */
static const unsigned char PREAMBLE[] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, NPY_HEADER_SIZE - 10,
                                         0};

static const size_t ITEM_SIZES[] = {[NPY_FLOAT32] = 4, [NPY_FLOAT64] = 8};
static const char ORDER_MARK = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';

size_t npy_file_size(const struct npy_array *array)
{
    const size_t items = array->shape[0] * (array->rank == 2 ? array->shape[1] : 1);

    return NPY_HEADER_SIZE + items * ITEM_SIZES[array->type];
}

void *npy_write_header(const struct npy_array *array, void *file)
{
    const size_t room = NPY_HEADER_SIZE - sizeof PREAMBLE;
    char *text = (char *)file + sizeof PREAMBLE;
    char columns[24] = "";

    if (array->rank == 2)
        snprintf(columns, sizeof columns, " %zu", array->shape[1]);
    memcpy(file, PREAMBLE, sizeof PREAMBLE);

    const size_t length = (size_t)snprintf(
        text, room, "{'descr': '%cf%zu', 'fortran_order': False, 'shape': (%zu,%s), }", ORDER_MARK,
        ITEM_SIZES[array->type], array->shape[0], columns);
    memset(text + length, ' ', room - length);
    text[room - 1] = '\n';
    return text + room;
}
