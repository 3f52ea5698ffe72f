/* Numbers as text. The program never calls setlocale, so all of this is in the C locale. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The largest magnitude below which a double holds every integer. */
#define NUMBER_INTEGER_MAX 9007199254740992.0

/* Returned by value, so that `number_format(x).text` can be a printf argument. */
struct number_text {
    char text[32];
};

/* The shortest text that reads back exactly. Whole numbers below 1e19 have no exponent. */
struct number_text number_format(double number);

/*
 * Reads a finite decimal number at the start of `text` and returns its length, or 0 if there is
 * none. Hexadecimal, "nan" and "inf" are not numbers here.
 */
size_t number_scan(const char *text, double *number);

/* True if all of `text` is one finite decimal number. */
bool number_parse(const char *text, double *number);

/* True if all of `text` is a whole number from `least` to `most`. */
bool number_parse_whole(const char *text, long least, long most, long *number);

/*
 * The shortest decimal that stands for a float: 0.1, not 0.10000000149. One that would take more
 * than `digits_max` digits is returned as it is.
 */
double number_widen(float single, int digits_max);

double number_round(double number, int decimals);

/* Removes the rounding noise of arithmetic on operands as large as `magnitude`. */
double number_tidy(double number, double magnitude);

/* a + b as a person would add them: 0.1 + 0.2 is 0.3. Adding zero changes no digit. */
double number_add(double a, double b);
