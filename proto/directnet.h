/* Koyo DirectNET with binary data: its messages, the PLC's addresses, and its number formats. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"
#include "proto/text/failure.h"

enum directnet_control {
    DIRECTNET_SOH = 0x01,
    DIRECTNET_STX = 0x02,
    DIRECTNET_ETX = 0x03,
    DIRECTNET_EOT = 0x04,
    DIRECTNET_ENQ = 0x05,
    DIRECTNET_ACK = 0x06,
    DIRECTNET_NAK = 0x15,
    DIRECTNET_ETB = 0x17,
};

enum {
    DIRECTNET_STATION_MAX = 90,
    DIRECTNET_ENQUIRY_SIZE = 3, /* and of its answer, which ends in ACK or NAK */
    DIRECTNET_BLOCK_OVERHEAD = 3,
    DIRECTNET_WORD_MAX = 077777,
    DIRECTNET_WHOLE_WORD = -1,
};

struct directnet_address {
    unsigned word; /* in V-memory */
    int bit;       /* 0 to 15, or DIRECTNET_WHOLE_WORD */
    bool read_only;
};

/* One or two words of V-memory. Their content travels as one number, low word first. */
struct directnet_span {
    unsigned word;
    size_t size; /* 2 or 4 bytes */
};

enum directnet_format {
    DIRECTNET_UINT16,
    DIRECTNET_INT16,
    DIRECTNET_BCD16,
    DIRECTNET_UINT32,
    DIRECTNET_INT32,
    DIRECTNET_BCD32,
    DIRECTNET_FLOAT,
};

extern const char *const DIRECTNET_FORMAT_WORDS[];

/* Takes V2000, V2000.15 or Y21. */
int directnet_parse_address(const char *text, struct directnet_address *address,
                            struct failure *failure);

void directnet_add_enquiry(struct buffer *out, int station);
void directnet_add_header(struct buffer *out, int station, struct directnet_span span, bool writes);
void directnet_add_block(struct buffer *out, size_t size, uint32_t content);

/* True if the DIRECTNET_ENQUIRY_SIZE bytes are this station's answer to an enquiry. */
bool directnet_is_enquiry_answer(const uint8_t *bytes, int station);

/* False unless this is one whole block of `size` bytes with a good checksum. */
bool directnet_parse_block(const uint8_t *bytes, size_t length, size_t size, uint32_t *content);

size_t directnet_format_size(enum directnet_format format);

/* Rounds to the nearest number that the format has. ERANGE if it is beyond them all. */
int directnet_encode(enum directnet_format format, double number, uint32_t *content,
                     struct failure *failure);

/* EIO if the content is no number in that format. */
int directnet_decode(enum directnet_format format, uint32_t content, double *number,
                     struct failure *failure);
