#include "devices/core/value.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"

void blob_cut(struct blob *blob, size_t size)
{
    blob->size = size;
    blob->bytes[size] = '\0';
}

static struct blob *prepare(struct blob *blob, size_t size)
{
    atomic_init(&blob->references, 1);
    blob_cut(blob, size);
    return blob;
}

struct blob *blob_new(const void *bytes, size_t size)
{
    struct blob *blob = prepare(memory_new(1, sizeof *blob + size + 1), size);

    if (bytes)
        memcpy(blob->bytes, bytes, size);
    return blob;
}

struct blob *blob_try_new(size_t size)
{
    struct blob *blob = malloc(sizeof *blob + size + 1);

    return blob ? prepare(blob, size) : NULL;
}

struct blob *blob_hold(struct blob *blob)
{
    if (blob)
        atomic_fetch_add(&blob->references, 1);
    return blob;
}

void blob_release(struct blob *blob)
{
    if (blob && atomic_fetch_sub(&blob->references, 1) == 1)
        free(blob);
}

struct value value_of_number(double number)
{
    return (struct value){.form = VALUE_NUMBER, .number = number};
}

struct value value_of_numbers(const double *numbers, size_t count)
{
    if (count == 1)
        return value_of_number(numbers[0]);
    return (struct value){.form = VALUE_NUMBERS,
                          .blob = blob_new(numbers, count * sizeof *numbers)};
}

struct value value_of_text(const char *text)
{
    return (struct value){.form = VALUE_TEXT, .blob = *text ? blob_new(text, strlen(text)) : NULL};
}

struct value value_of_word(const char *word)
{
    static struct value *words;
    static size_t count;

    for (size_t i = 0; i < count; i++) {
        if (strcmp(value_text(&words[i]), word) == 0)
            return value_copy(&words[i]);
    }
    words = memory_grow(words, count, sizeof *words);
    words[count] = value_of_text(word);
    return value_copy(&words[count++]);
}

struct value value_copy(const struct value *value)
{
    if (value->form != VALUE_NUMBER)
        blob_hold(value->blob);
    return *value;
}

void value_release(struct value *value)
{
    if (value->form != VALUE_NUMBER)
        blob_release(value->blob);
    *value = (struct value){0};
}

const double *value_numbers(const struct value *value, size_t *count)
{
    if (value->form == VALUE_NUMBERS && value->blob) {
        *count = value->blob->size / sizeof(double);
        return (const double *)(const void *)value->blob->bytes;
    }
    *count = value->form == VALUE_NUMBER ? 1 : 0;
    return &value->number;
}

double value_number(const struct value *value)
{
    size_t count = 0;
    const double *numbers = value_numbers(value, &count);

    return count > 0 ? numbers[0] : NAN;
}

const char *value_text(const struct value *value)
{
    return value->form == VALUE_TEXT && value->blob ? value->blob->bytes : "";
}

bool value_equal(const struct value *a, const struct value *b)
{
    if (a->form != b->form)
        return false;
    if (a->form == VALUE_NUMBER)
        return a->number == b->number || (isnan(a->number) && isnan(b->number));
    if (!a->blob || !b->blob)
        return a->blob == b->blob;
    /* Bulk bytes count as changed without a comparison that could take milliseconds. */
    if (a->form == VALUE_BYTES)
        return a->blob == b->blob;
    return a->blob->size == b->blob->size &&
           memcmp(a->blob->bytes, b->blob->bytes, a->blob->size) == 0;
}
