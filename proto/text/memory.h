/* Allocation of small objects. Every size is bounded, so exhaustion is fatal, never NULL. */
#pragma once

#include <stdarg.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Returns `count` zeroed objects. The caller frees these and all the results below. */
void *memory_new(size_t count, size_t size) __attribute__((returns_nonnull));

/* As reallocarray: added room is not zeroed. */
void *memory_resize(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));

/* Returns `array` with room for one more than its `count` items. Only this may size the array. */
void *memory_grow(void *array, size_t count, size_t size) __attribute__((returns_nonnull));

char *text_copy(const char *text) __attribute__((returns_nonnull));
char *text_copy_length(const char *text, size_t length) __attribute__((returns_nonnull));
char *text_format_list(const char *format, va_list arguments)
    __attribute__((format(printf, 1, 0), returns_nonnull));
char *text_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
