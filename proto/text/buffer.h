/* A growing run of bytes, always followed by a NUL. A zeroed buffer is empty. */
#pragma once

#include <stddef.h>

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
};

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_add_char(struct buffer *buffer, char character);
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Adds numbers in their shortest exact form, separated by spaces. */
void buffer_add_numbers(struct buffer *buffer, const double *numbers, size_t count);

/* Adds any bytes as printable ASCII: the rest, and the backslash, become C escapes. */
void buffer_add_escaped(struct buffer *buffer, const void *bytes, size_t length);

/* Drops bytes from the front. */
void buffer_consume(struct buffer *buffer, size_t length);

/* Drops all but the first `length` bytes. */
void buffer_truncate(struct buffer *buffer, size_t length);

/* Never NULL. */
const char *buffer_text(const struct buffer *buffer);

/* Frees the bytes and leaves the buffer empty. */
void buffer_free(struct buffer *buffer);
