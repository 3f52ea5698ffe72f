#include "devices/mca/spectrum.h"

#include <math.h>

#include "proto/text/number.h"

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static double sum_between(struct spectrum spectrum, size_t low, size_t high)
{
    double sum = 0;

    for (size_t bin = low; bin <= high && bin < spectrum.bins; bin++)
        sum += spectrum.counts[bin];
    return sum;
}

double spectrum_total(struct spectrum spectrum)
{
    return sum_between(spectrum, 0, spectrum.bins);
}

/* The divisor stays the same where the end of the spectrum cuts the window short. */
static double level_at(struct spectrum spectrum, size_t edge, size_t width)
{
    return sum_between(spectrum, edge - smaller(edge, width), edge + width) /
           (double)(2 * width + 1);
}

bool counts_are_whole(const double *counts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (counts[i] != floor(counts[i]))
            return false;
    }
    return true;
}

static double background_of(struct spectrum spectrum, struct bin_range range, size_t width)
{
    const double first = level_at(spectrum, range.low, width);
    const double rise = level_at(spectrum, range.high, width) - first;
    const size_t steps = range.high - range.low;
    double sum = 0;

    for (size_t step = 0; step <= steps; step++) {
        const double level = first + (step > 0 ? (double)step * rise / (double)steps : 0);

        sum += spectrum.is_whole ? trunc(level) : level;
    }
    return sum;
}

struct region_counts spectrum_region(struct spectrum spectrum, struct bin_range range, long width)
{
    if (range.low >= spectrum.bins || range.high < range.low)
        return (struct region_counts){0};
    range.high = smaller(range.high, spectrum.bins - 1);

    const double total = sum_between(spectrum, range.low, range.high);
    const double background = width < 0 ? 0 : background_of(spectrum, range, (size_t)width);
    return (struct region_counts){total, total - background};
}

double energy_of_bin(const struct energy_scale *scale, size_t bin)
{
    const double linear = scale->slope * (double)bin;
    const double square = scale->quadratic * (double)bin * (double)bin;

    return number_tidy(scale->offset + linear + square,
                       fabs(scale->offset) + fabs(linear) + fabs(square));
}

static bool lies_between(const struct energy_scale *scale, size_t bin, double low, double high)
{
    const double energy = energy_of_bin(scale, bin);

    return energy >= low && energy <= high;
}

bool bins_of_energies(const struct energy_scale *scale, size_t bins, double low, double high,
                      struct bin_range *range)
{
    size_t bin = 0;

    while (bin < bins && !lies_between(scale, bin, low, high))
        bin++;
    if (bin == bins)
        return false;
    range->low = bin;
    while (bin + 1 < bins && lies_between(scale, bin + 1, low, high))
        bin++;
    range->high = bin;
    return true;
}
