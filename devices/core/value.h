/* What a file holds: one number, or a shared immutable run of numbers, text or bytes. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

/* Filled in by its maker, then never changed. Any thread may hold and release it. */
struct blob {
    atomic_size_t references;
    size_t size; /* in bytes; a NUL follows them */
    _Alignas(double) char bytes[];
};

enum value_form {
    VALUE_NUMBER,
    VALUE_NUMBERS,
    VALUE_TEXT,
    VALUE_BYTES
};

/* A zeroed value is the number 0. Flags and choices are numbers too. */
struct value {
    enum value_form form;
    union {
        double number;
        struct blob *blob; /* NULL is empty */
    };
};

/* Copies `bytes`, or zero-fills if that is NULL. */
struct blob *blob_new(const void *bytes, size_t size);

/* For bulk data: not filled, and NULL if there is no memory for it. */
struct blob *blob_try_new(size_t size);

/* Ends it early, before it is shared. */
void blob_cut(struct blob *blob, size_t size);

struct blob *blob_hold(struct blob *blob);
void blob_release(struct blob *blob);

/* Whoever makes or copies a value releases it. */
struct value value_of_number(double number);
struct value value_of_numbers(const double *numbers, size_t count);
struct value value_of_text(const char *text);
struct value value_copy(const struct value *value);
void value_release(struct value *value);

/* As value_of_text, for the program's own few words, such as kinds: all share one lasting copy. */
struct value value_of_word(const char *word);

/* The numbers, of which text and bytes have none. Valid while the value is. */
const double *value_numbers(const struct value *value, size_t *count);

/* The first number, or NaN. */
double value_number(const struct value *value);

/* The text, or "" for any other form. */
const char *value_text(const struct value *value);

bool value_equal(const struct value *a, const struct value *b);
