#include "proto/slip.h"

enum {
    END = 0xC0,
    ESC = 0xDB,
    ESC_END = 0xDC,
    ESC_ESC = 0xDD
};

static void add_byte(struct buffer *out, uint8_t byte)
{
    buffer_add(out, &byte, 1);
}

static enum slip_event end_frame(struct slip_decoder *decoder)
{
    const bool damaged = decoder->damaged || decoder->escaped;

    decoder->in_step = true;
    decoder->escaped = false;
    decoder->damaged = false;
    decoder->delivered = true;
    if (damaged)
        return SLIP_DAMAGED;
    return decoder->frame.length > 0 ? SLIP_FRAME : SLIP_MORE;
}

static void keep(struct slip_decoder *decoder, uint8_t byte)
{
    if (decoder->frame.length < decoder->limit)
        add_byte(&decoder->frame, byte);
    else
        decoder->damaged = true;
}

static void take_escaped(struct slip_decoder *decoder, uint8_t byte)
{
    decoder->escaped = false;
    /* The RFC lets any other byte stand for itself, but with no checksum that would hide noise. */
    if (byte == ESC_END || byte == ESC_ESC)
        keep(decoder, byte == ESC_END ? END : ESC);
    else
        decoder->damaged = true;
}

enum slip_event slip_take(struct slip_decoder *decoder, uint8_t byte)
{
    if (decoder->delivered)
        buffer_truncate(&decoder->frame, 0);
    decoder->delivered = false;
    if (byte == END)
        return end_frame(decoder);
    if (!decoder->in_step)
        return SLIP_MORE;
    if (decoder->escaped)
        take_escaped(decoder, byte);
    else if (byte == ESC)
        decoder->escaped = true;
    else
        keep(decoder, byte);
    return SLIP_MORE;
}

void slip_reset(struct slip_decoder *decoder)
{
    buffer_free(&decoder->frame);
    *decoder = (struct slip_decoder){.limit = decoder->limit};
}

void slip_add_frame(struct buffer *out, const void *bytes, size_t length)
{
    const uint8_t *data = bytes;

    add_byte(out, END);
    for (size_t i = 0; i < length; i++) {
        if (data[i] == END || data[i] == ESC) {
            add_byte(out, ESC);
            add_byte(out, data[i] == END ? ESC_END : ESC_ESC);
        } else {
            add_byte(out, data[i]);
        }
    }
    add_byte(out, END);
}
