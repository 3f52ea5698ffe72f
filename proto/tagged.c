#include "proto/tagged.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"

static const struct {
    size_t size;
    double least;
    double most;
} TYPES[] = {
    [TAGGED_UINT8] = {1, 0, UINT8_MAX},
    [TAGGED_UINT16] = {2, 0, UINT16_MAX},
    [TAGGED_UINT32] = {4, 0, UINT32_MAX},
    [TAGGED_INT8] = {1, INT8_MIN, INT8_MAX},
    [TAGGED_INT16] = {2, INT16_MIN, INT16_MAX},
    [TAGGED_INT32] = {4, INT32_MIN, INT32_MAX},
    [TAGGED_FLOAT32] = {4, -FLT_MAX, FLT_MAX},
    [TAGGED_FLOAT64] = {8, -DBL_MAX, DBL_MAX},
    [TAGGED_TEXT] = {0, 0, 0},
};

bool tagged_parse(const struct buffer *frame, enum byte_order order, struct tagged_packet *packet)
{
    const uint8_t *bytes = (const uint8_t *)frame->data;

    if (frame->length < TAGGED_HEADER_SIZE)
        return false;

    const size_t tag_length = bytes[0];
    const size_t payload_length = bytes_get(bytes + 1, 2, order);
    if (tag_length == 0 || payload_length == 0 ||
        frame->length != TAGGED_HEADER_SIZE + tag_length + payload_length)
        return false;
    bytes += TAGGED_HEADER_SIZE;
    *packet = (struct tagged_packet){bytes, tag_length, bytes + tag_length, payload_length};
    return true;
}

void tagged_add_frame(struct buffer *out, enum byte_order order, const struct tagged_packet *packet)
{
    uint8_t header[TAGGED_HEADER_SIZE] = {(uint8_t)packet->tag_length};
    struct buffer plain = {0};

    bytes_put(header + 1, 2, order, packet->payload_length);
    buffer_add(&plain, header, sizeof header);
    buffer_add(&plain, packet->tag, packet->tag_length);
    buffer_add(&plain, packet->payload, packet->payload_length);
    slip_add_frame(out, plain.data, plain.length);
    buffer_free(&plain);
}

size_t tagged_longest_frame(const char *tag, size_t payload_length)
{
    uint8_t *zeros = memory_new(1, payload_length + 1);
    const struct tagged_packet packet = {(const uint8_t *)tag, strlen(tag), zeros, payload_length};
    struct buffer frame = {0};

    tagged_add_frame(&frame, ORDER_BIG_ENDIAN, &packet);

    /* Each byte of a payload may need an escape before it. */
    const size_t longest = frame.length + payload_length;
    buffer_free(&frame);
    free(zeros);
    return longest;
}

size_t tagged_type_size(enum tagged_type type)
{
    return TYPES[type].size;
}

union single {
    uint32_t bits;
    float number;
};

union twice {
    uint64_t bits;
    double number;
};

double tagged_get_number(const uint8_t *bytes, enum tagged_type type, enum byte_order order)
{
    const uint64_t bits = bytes_get(bytes, TYPES[type].size, order);

    if (type == TAGGED_FLOAT32)
        return number_widen((union single){.bits = (uint32_t)bits}.number, FLT_DECIMAL_DIG);
    if (type == TAGGED_FLOAT64)
        return (union twice){.bits = bits}.number;

    const bool negative = (double)bits > TYPES[type].most;
    return negative ? (double)bits + 2 * TYPES[type].least : (double)bits;
}

static uint64_t bits_of(double number, enum tagged_type type)
{
    if (type == TAGGED_FLOAT32)
        return (union single){.number = (float)number}.bits;
    if (type == TAGGED_FLOAT64)
        return (union twice){.number = number}.bits;
    return (uint64_t)(int64_t)number;
}

bool tagged_put_number(uint8_t *bytes, enum tagged_type type, enum byte_order order, double number)
{
    const double rounded = type < TAGGED_FLOAT32 ? round(number) : number;

    if (isnan(rounded) || rounded < TYPES[type].least || rounded > TYPES[type].most)
        return false;
    bytes_put(bytes, TYPES[type].size, order, bits_of(rounded, type));
    return true;
}
