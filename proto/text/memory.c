#include "proto/text/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_ROOM = 4
};

static void *checked(void *memory)
{
    if (!memory) {
        fputs("beamfs: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *memory_new(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size));
}

void *memory_resize(void *memory, size_t count, size_t size)
{
    return checked(reallocarray(memory, count ? count : 1, size));
}

void *memory_grow(void *array, size_t count, size_t size)
{
    /* The capacity is implied: the power of two at or above the count, and at least FIRST_ROOM. */
    if (array && (count < FIRST_ROOM || (count & (count - 1)) != 0))
        return array;
    return memory_resize(array, count < FIRST_ROOM ? FIRST_ROOM : 2 * count, size);
}

char *text_copy(const char *text)
{
    return checked(strdup(text));
}

char *text_copy_length(const char *text, size_t length)
{
    return checked(strndup(text, length));
}

char *text_format_list(const char *format, va_list arguments)
{
    char *text = NULL;

    return checked(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *text_format(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    return text;
}
