#include "proto/text/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"

static void reserve(struct buffer *buffer, size_t extra)
{
    const size_t needed = buffer->length + extra + 1;

    if (buffer->data && needed <= buffer->capacity)
        return;
    buffer->capacity = 2 * buffer->capacity + 64;
    if (buffer->capacity < needed)
        buffer->capacity = needed;
    buffer->data = memory_resize(buffer->data, buffer->capacity, 1);
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    reserve(buffer, length);
    if (length > 0)
        memcpy(buffer->data + buffer->length, bytes, length);
    buffer->length += length;
    buffer->data[buffer->length] = '\0';
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_add_char(struct buffer *buffer, char character)
{
    buffer_add(buffer, &character, 1);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;

    reserve(buffer, 64);
    for (;;) {
        const size_t room = buffer->capacity - buffer->length;

        va_start(arguments, format);
        const int printed = vsnprintf(buffer->data + buffer->length, room, format, arguments);
        va_end(arguments);

        const size_t length = printed > 0 ? (size_t)printed : 0;
        if (length < room) {
            buffer->length += length;
            return;
        }
        reserve(buffer, length);
    }
}

void buffer_add_numbers(struct buffer *buffer, const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            buffer_add_char(buffer, ' ');
        buffer_add_text(buffer, number_format(numbers[i]).text);
    }
}

void buffer_add_escaped(struct buffer *buffer, const void *bytes, size_t length)
{
    const unsigned char *source = bytes;

    for (size_t i = 0; i < length; i++) {
        if (source[i] == '\r')
            buffer_add_text(buffer, "\\r");
        else if (source[i] == '\n')
            buffer_add_text(buffer, "\\n");
        else if (source[i] == '\\')
            buffer_add_text(buffer, "\\\\");
        else if (source[i] < ' ' || source[i] > '~')
            buffer_printf(buffer, "\\x%02x", source[i]);
        else
            buffer_add_char(buffer, (char)source[i]);
    }
}

void buffer_consume(struct buffer *buffer, size_t length)
{
    if (length == 0)
        return;
    buffer->length -= length;
    memmove(buffer->data, buffer->data + length, buffer->length + 1);
}

void buffer_truncate(struct buffer *buffer, size_t length)
{
    if (length >= buffer->length)
        return;
    buffer->length = length;
    buffer->data[length] = '\0';
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
