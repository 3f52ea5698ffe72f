/* SLIP framing (RFC 1055). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

enum slip_event {
    SLIP_MORE,    /* nothing has ended yet */
    SLIP_FRAME,   /* `frame` is whole, until the next byte is taken */
    SLIP_DAMAGED, /* a frame ended that was over the limit or held a false escape */
};

/* Start with `{.limit = N}`. All that comes before the first frame boundary is passed over. */
struct slip_decoder {
    size_t limit; /* of a decoded frame */
    struct buffer frame;
    bool in_step;
    bool escaped;
    bool damaged;
    bool delivered;
};

enum slip_event slip_take(struct slip_decoder *decoder, uint8_t byte);

/* Frees the frame, and makes the decoder as new. */
void slip_reset(struct slip_decoder *decoder);

/* Adds one frame, with a boundary at both ends so that earlier noise cannot join it. */
void slip_add_frame(struct buffer *out, const void *bytes, size_t length);
