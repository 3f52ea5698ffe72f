/* Unsigned numbers of 1 to 8 bytes, in either order. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum byte_order {
    ORDER_BIG_ENDIAN,
    ORDER_LITTLE_ENDIAN
};

static inline uint64_t bytes_get(const uint8_t *bytes, size_t size, enum byte_order order)
{
    uint64_t bits = 0;

    for (size_t i = 0; i < size; i++)
        bits = bits << 8 | bytes[order == ORDER_BIG_ENDIAN ? i : size - 1 - i];
    return bits;
}

static inline void bytes_put(uint8_t *bytes, size_t size, enum byte_order order, uint64_t bits)
{
    for (size_t i = 0; i < size; i++)
        bytes[order == ORDER_BIG_ENDIAN ? size - 1 - i : i] = (uint8_t)(bits >> 8 * i);
}

static inline uint64_t big_endian_at(const uint8_t *bytes, size_t size)
{
    return bytes_get(bytes, size, ORDER_BIG_ENDIAN);
}

static inline void big_endian_set(uint8_t *bytes, size_t size, uint64_t bits)
{
    bytes_put(bytes, size, ORDER_BIG_ENDIAN, bits);
}
