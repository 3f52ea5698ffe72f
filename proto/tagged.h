/*
 * The packet that the LANSCE wire scanner puts in a SLIP frame: the length of the tag in one byte,
 * that of the payload in two, the tag, and the payload. And the numbers that a payload can hold.
 */
#pragma once

#include "proto/byte_order.h"
#include "proto/slip.h"

enum {
    TAGGED_HEADER_SIZE = 3,
    TAGGED_TAG_MAX = 255,
    TAGGED_PAYLOAD_MAX = 65535,
    TAGGED_PACKET_MAX = TAGGED_HEADER_SIZE + TAGGED_TAG_MAX + TAGGED_PAYLOAD_MAX,
};

/* Neither the tag nor the payload is ever empty, and neither ends with a NUL. */
struct tagged_packet {
    const uint8_t *tag;
    size_t tag_length;
    const uint8_t *payload;
    size_t payload_length;
};

/* False unless the lengths account for the frame exactly. The packet points into the frame. */
bool tagged_parse(const struct buffer *frame, enum byte_order order, struct tagged_packet *packet);

/* Adds the packet as a SLIP frame. */
void tagged_add_frame(struct buffer *out, enum byte_order order,
                      const struct tagged_packet *packet);

/* The most bytes that such a packet can take on the line, whatever its payload holds. */
size_t tagged_longest_frame(const char *tag, size_t payload_length);

enum tagged_type {
    TAGGED_UINT8,
    TAGGED_UINT16,
    TAGGED_UINT32,
    TAGGED_INT8,
    TAGGED_INT16,
    TAGGED_INT32,
    TAGGED_FLOAT32,
    TAGGED_FLOAT64,
    TAGGED_TEXT, /* not a number: its size is 0 */
};

size_t tagged_type_size(enum tagged_type type);

/* A float32 comes as the shortest decimal that it stands for: 0.1, not 0.10000000149. */
double tagged_get_number(const uint8_t *bytes, enum tagged_type type, enum byte_order order);

/* Rounds to the type. False, with nothing stored, if the number is beyond it. */
bool tagged_put_number(uint8_t *bytes, enum tagged_type type, enum byte_order order, double number);
