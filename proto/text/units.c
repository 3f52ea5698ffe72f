#include "proto/text/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"

enum dimension {
    LENGTH,
    ANGLE,
    TIME,
    ENERGY,
    FREQUENCY,
    VOLTAGE,
    CURRENT,
    POWER,
    TEMPERATURE
};

struct unit {
    const char *name;
    double size; /* in the base unit of its dimension */
    enum dimension dimension;
    bool takes_prefix;
};

static const double PLANCK_TIMES_C = 12398.419843320026; /* eV times angstrom */

/* "A" stands twice: the other unit of a conversion decides between ampere and angstrom. */
static const struct unit UNITS[] = {
    {"m", 1, LENGTH, true},
    {"micron", 1e-6, LENGTH, false},
    {"microns", 1e-6, LENGTH, false},
    {"A", 1e-10, LENGTH, false},
    {"\u00c5", 1e-10, LENGTH, false},
    {"\u212b", 1e-10, LENGTH, false},
    {"angstrom", 1e-10, LENGTH, false},
    {"in", 0.0254, LENGTH, false},
    {"rad", 1, ANGLE, true},
    {"deg", M_PI / 180, ANGLE, true},
    {"degree", M_PI / 180, ANGLE, false},
    {"degrees", M_PI / 180, ANGLE, false},
    {"\u00b0", M_PI / 180, ANGLE, false},
    {"arcmin", M_PI / 180 / 60, ANGLE, false},
    {"arcsec", M_PI / 180 / 3600, ANGLE, false},
    {"s", 1, TIME, true},
    {"sec", 1, TIME, false},
    {"min", 60, TIME, false},
    {"h", 3600, TIME, false},
    {"eV", 1, ENERGY, true},
    {"Hz", 1, FREQUENCY, true},
    {"V", 1, VOLTAGE, true},
    {"A", 1, CURRENT, true},
    {"W", 1, POWER, true},
    {"K", 1, TEMPERATURE, true},
};

static const struct {
    const char *name;
    double factor;
} PREFIXES[] = {
    {"f", 1e-15}, {"p", 1e-12}, {"n", 1e-9}, {"u", 1e-6}, {"\u00b5", 1e-6}, {"\u03bc", 1e-6},
    {"m", 1e-3},  {"c", 1e-2},  {"k", 1e3},  {"M", 1e6},  {"G", 1e9},
};

/* The size of `name` as a multiple of `unit`'s base, or 0 if it is not a form of that unit. */
static double size_as(const char *name, const struct unit *unit)
{
    if (strcmp(name, unit->name) == 0)
        return unit->size;
    for (size_t i = 0; unit->takes_prefix && i < COUNT_OF(PREFIXES); i++) {
        const size_t length = strlen(PREFIXES[i].name);

        if (strncmp(name, PREFIXES[i].name, length) == 0 && strcmp(name + length, unit->name) == 0)
            return PREFIXES[i].factor * unit->size;
    }
    return 0;
}

static double size_in(const char *name, enum dimension dimension)
{
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        const double size = UNITS[i].dimension == dimension ? size_as(name, &UNITS[i]) : 0;

        if (size > 0)
            return size;
    }
    return 0;
}

static bool store_finite(double *number, double result)
{
    if (!isfinite(result))
        return false;
    *number = number_tidy(result, result);
    return true;
}

/* Such as nA/V to A/V. */
static bool convert_ratio(double *number, const char *from, const char *to)
{
    char *from_top = text_copy_length(from, strcspn(from, "/"));
    char *to_top = text_copy_length(to, strcspn(to, "/"));
    double top = *number;
    double bottom = 1;
    const bool converts = units_convert(&top, from_top, to_top) &&
                          units_convert(&bottom, strchr(from, '/') + 1, strchr(to, '/') + 1);

    free(from_top);
    free(to_top);
    return converts && store_finite(number, top / bottom);
}

bool units_convert(double *number, const char *from, const char *to)
{
    if (strcmp(from, to) == 0)
        return true;
    if (strchr(from, '/') && strchr(to, '/'))
        return convert_ratio(number, from, to);
    for (enum dimension dimension = LENGTH; dimension <= TEMPERATURE; dimension++) {
        const double from_size = size_in(from, dimension);
        const double to_size = size_in(to, dimension);

        if (from_size > 0 && to_size > 0)
            return store_finite(number, *number * from_size / to_size);
    }
    return false;
}

bool units_convert_photon(double *number, const char *from, const char *to)
{
    if (units_convert(number, from, to))
        return true;

    /* Energy times wavelength is constant, so one expression serves both directions. */
    const double sizes =
        size_in(from, ENERGY) * size_in(to, LENGTH) + size_in(from, LENGTH) * size_in(to, ENERGY);
    if (sizes == 0 || *number <= 0)
        return false;
    return store_finite(number, PLANCK_TIMES_C * 1e-10 / (*number * sizes));
}
