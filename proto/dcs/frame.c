#include "proto/dcs/frame.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "proto/dcs/message.h"
#include "proto/text/memory.h"

enum {
    LENGTH_COLUMNS = 12
};

void dcs_reader_add(struct dcs_reader *reader, const uint8_t *bytes, size_t length)
{
    buffer_consume(&reader->input, reader->used);
    reader->used = 0;
    buffer_add(&reader->input, bytes, length);
}

void dcs_reader_free(struct dcs_reader *reader)
{
    buffer_free(&reader->input);
    *reader = (struct dcs_reader){0};
}

static bool parse_length(const char *columns, uint64_t *length)
{
    size_t at = 0;

    while (at < LENGTH_COLUMNS - 1 && columns[at] == ' ')
        at++;
    for (*length = 0; at < LENGTH_COLUMNS; at++) {
        if (!isdigit((unsigned char)columns[at]))
            return false;
        *length = 10 * *length + (uint64_t)(columns[at] - '0');
    }
    return columns[at] == ' ' || columns[at] == '\0';
}

static int refuse_bytes(const char *bytes, const char *what, struct failure *failure)
{
    struct buffer shown = {0};

    buffer_add_escaped(&shown, bytes, DCS_HEADER_SIZE);
    failure_set(failure, EIO, "\"%s\" is not %s", buffer_text(&shown), what);
    buffer_free(&shown);
    return EIO;
}

static int parse_header(const char *header, uint64_t *text, uint64_t *binary,
                        struct failure *failure)
{
    if (!parse_length(header, text) || !parse_length(header + LENGTH_COLUMNS + 1, binary))
        return refuse_bytes(header, "a header of protocol 2", failure);
    if (*text > DCS_TEXT_MAX || *binary > DCS_BINARY_MAX)
        return fail(failure, EFBIG,
                    "a message of %ju bytes of text and %ju of data is over the limits, %d and %d",
                    (uintmax_t)*text, (uintmax_t)*binary, DCS_TEXT_MAX, DCS_BINARY_MAX);
    return 0;
}

static void take_text(const char *bytes, size_t length, struct buffer *text)
{
    length = strnlen(bytes, length);
    while (length > 0 && isspace((unsigned char)bytes[length - 1]))
        length--;
    buffer_truncate(text, 0);
    for (size_t i = 0; i < length; i++) {
        if (iscntrl((unsigned char)bytes[i]))
            buffer_add_char(text, ' ');
        else
            buffer_add_char(text, bytes[i]);
    }
}

static void pass_binary(struct dcs_reader *reader)
{
    const size_t held = reader->input.length - reader->used;
    const size_t passed = held < reader->binary_left ? held : reader->binary_left;

    reader->used += passed;
    reader->binary_left -= passed;
}

enum dcs_progress dcs_reader_next(struct dcs_reader *reader, enum dcs_protocol protocol,
                                  struct buffer *text, struct failure *failure)
{
    const size_t header = protocol == DCS_PROTOCOL_2 ? DCS_HEADER_SIZE : 0;
    uint64_t length = DCS_FIXED_SIZE;
    uint64_t binary = 0;

    pass_binary(reader);

    const char *bytes = buffer_text(&reader->input) + reader->used;
    const size_t held = reader->input.length - reader->used;
    if (held < DCS_HEADER_SIZE)
        return DCS_NEEDS_MORE;
    if (header && parse_header(bytes, &length, &binary, failure))
        return DCS_BROKEN;
    /* Nothing else shows that a stream of fixed frames has slipped. */
    if (!header && !isalpha((unsigned char)bytes[0])) {
        refuse_bytes(bytes, "the start of a message of protocol 1", failure);
        return DCS_BROKEN;
    }
    if (held < header + length)
        return DCS_NEEDS_MORE;
    take_text(bytes + header, (size_t)length, text);
    reader->used += header + (size_t)length;
    reader->binary_left = (size_t)binary;
    return DCS_HAS_MESSAGE;
}

size_t dcs_text_room(enum dcs_protocol protocol)
{
    return (protocol == DCS_PROTOCOL_1 ? DCS_FIXED_SIZE : DCS_TEXT_MAX) - 1;
}

void dcs_add_frame(struct buffer *out, enum dcs_protocol protocol, const char *text)
{
    static const char PADDING[DCS_FIXED_SIZE];
    const size_t length = strnlen(text, dcs_text_room(protocol));
    char *safe = text_copy_length(text, length);

    dcs_defuse(safe);
    if (length > 0 && text[length - 1] == '\n')
        safe[length - 1] = '\n';
    if (protocol == DCS_PROTOCOL_2)
        buffer_printf(out, "%*zu %*d ", LENGTH_COLUMNS, length + 1, LENGTH_COLUMNS, 0);
    buffer_add(out, safe, length);
    buffer_add(out, PADDING, protocol == DCS_PROTOCOL_2 ? 1 : DCS_FIXED_SIZE - length);
    free(safe);
}
