/* DCS framing: 200 bytes in protocol 1; a header, a text and a binary section in protocol 2. */
#pragma once

#include <stdint.h>

#include "proto/text/buffer.h"
#include "proto/text/failure.h"

enum {
    DCS_FIXED_SIZE = 200,
    DCS_HEADER_SIZE = 26,
    DCS_TEXT_MAX = 128 * 1024,
    DCS_BINARY_MAX = 256 * 1024 * 1024, /* passed over, never held */

    DCS_HARDWARE_PORT = 14242,
    DCS_GUI_PORT = 14243,
};

enum dcs_protocol {
    DCS_PROTOCOL_1 = 1,
    DCS_PROTOCOL_2
};

/* Zeroed, it is at the start of a connection. */
struct dcs_reader {
    struct buffer input;
    size_t used;
    size_t binary_left;
};

enum dcs_progress {
    DCS_NEEDS_MORE,
    DCS_HAS_MESSAGE,
    DCS_BROKEN
};

void dcs_reader_add(struct dcs_reader *reader, const uint8_t *bytes, size_t length);

/* Puts the next message in `text`, without its padding or ending, and as one printable line. */
enum dcs_progress dcs_reader_next(struct dcs_reader *reader, enum dcs_protocol protocol,
                                  struct buffer *text, struct failure *failure);

/* Leaves it zeroed. */
void dcs_reader_free(struct dcs_reader *reader);

/* The longest text that one frame carries. */
size_t dcs_text_room(enum dcs_protocol protocol);

/*
 * Adds one frame. Every message leaves through here, cut to its room and defused, so that none can
 * reach a Tcl peer as code. One final newline is kept, since registrations have one.
 */
void dcs_add_frame(struct buffer *out, enum dcs_protocol protocol, const char *text);
