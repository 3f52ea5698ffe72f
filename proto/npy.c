#include "proto/npy.h"

#include <stdio.h>
#include <string.h>

/* The magic string, version 1.0, and the length of the rest in two little-endian bytes. */
static const unsigned char PREAMBLE[] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, NPY_HEADER_SIZE - 10,
                                         0};

static const struct {
    char kind;
    size_t size;
} TYPES[] = {
    [NPY_INT8] = {'i', 1},   [NPY_UINT8] = {'u', 1},   [NPY_INT16] = {'i', 2},
    [NPY_UINT16] = {'u', 2}, [NPY_INT32] = {'i', 4},   [NPY_UINT32] = {'u', 4},
    [NPY_INT64] = {'i', 8},  [NPY_FLOAT32] = {'f', 4}, [NPY_FLOAT64] = {'f', 8},
};

size_t npy_file_size(const struct npy_array *array)
{
    const size_t items = array->shape[0] * (array->rank == 2 ? array->shape[1] : 1);

    return NPY_HEADER_SIZE + items * TYPES[array->type].size;
}

static char byte_order(enum npy_type type)
{
    if (TYPES[type].size == 1)
        return '|';
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';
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
        text, room, "{'descr': '%c%c%zu', 'fortran_order': False, 'shape': (%zu,%s), }",
        byte_order(array->type), TYPES[array->type].kind, TYPES[array->type].size, array->shape[0],
        columns);
    memset(text + length, ' ', room - length);
    text[room - 1] = '\n';
    return text + room;
}
