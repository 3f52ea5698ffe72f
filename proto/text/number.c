#include "proto/text/number.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char DIGITS[] = "0123456789";

static void format_whole(char *text, double number)
{
    unsigned long long rest = (unsigned long long)fabs(number);
    char reversed[20];
    size_t count = 0;

    do {
        reversed[count++] = DIGITS[rest % 10];
        rest /= 10;
    } while (rest > 0);
    if (number < 0)
        *text++ = '-';
    while (count > 0)
        *text++ = reversed[--count];
    *text = '\0';
}

struct number_text number_format(double number)
{
    struct number_text result;

    if (number == floor(number) && fabs(number) < 1e19) {
        format_whole(result.text, number);
        return result;
    }
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(result.text, sizeof result.text, "%.*g", digits, number);
        if (strtod(result.text, NULL) == number)
            break;
    }
    return result;
}

static const char *skip_sign(const char *text)
{
    return *text == '+' || *text == '-' ? text + 1 : text;
}

size_t number_scan(const char *text, double *number)
{
    const char *first = skip_sign(text);
    char *end = NULL;

    if (strspn(*first == '.' ? first + 1 : first, DIGITS) == 0)
        return 0;
    if (first[0] == '0' && (first[1] == 'x' || first[1] == 'X'))
        return 0;
    *number = strtod(text, &end);
    return isfinite(*number) ? (size_t)(end - text) : 0;
}

bool number_parse(const char *text, double *number)
{
    const size_t length = number_scan(text, number);

    return length > 0 && text[length] == '\0';
}

bool number_parse_whole(const char *text, long least, long most, long *number)
{
    double value = 0;

    if (!number_parse(text, &value) || value != floor(value) || fabs(value) > NUMBER_INTEGER_MAX)
        return false;
    *number = (long)value;
    return *number >= least && *number <= most;
}

double number_widen(float single, int digits_max)
{
    char text[32];

    for (int digits = FLT_DIG; isfinite(single) && digits <= digits_max; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, single);
        if (strtof(text, NULL) == single)
            return strtod(text, NULL);
    }
    return single;
}

double number_round(double number, int decimals)
{
    /* Powers of ten are exact up to 1e22, so the division gives the nearest double. */
    if (decimals < 0 || decimals > 22)
        return number;

    const double scale = pow(10, decimals);
    if (!(fabs(number * scale) < NUMBER_INTEGER_MAX))
        return number;
    return round(number * scale) / scale;
}

double number_tidy(double number, double magnitude)
{
    if (magnitude == 0 || !isfinite(magnitude))
        return number;
    return number_round(number, 13 - (int)floor(log10(fabs(magnitude))));
}

double number_add(double a, double b)
{
    if (a == 0 || b == 0)
        return a + b;
    return number_tidy(a + b, fmax(fabs(a), fabs(b)));
}
