/* Unsigned numbers of 1 to 8 bytes, as Channel Access sends them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint64_t big_endian_at(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;

    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[i];
    return number;
}

static inline void big_endian_set(uint8_t *bytes, size_t size, uint64_t number)
{
    for (size_t i = size; i-- > 0; number >>= 8)
        bytes[i] = (uint8_t)number;
}
