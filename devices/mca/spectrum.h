/* The arithmetic of spectra, by the rules of the EPICS mca record. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct spectrum {
    const double *counts;
    size_t bins;
    bool is_whole; /* it holds whole numbers, so its background is made of them too */
};

/* Both ends are included. */
struct bin_range {
    size_t low;
    size_t high;
};

struct region_counts {
    double total;
    double net;
};

/* energy = offset + slope * bin + quadratic * bin^2, with bins from 0. */
struct energy_scale {
    double offset;
    double slope;
    double quadratic;
};

bool counts_are_whole(const double *counts, size_t count);

double spectrum_total(struct spectrum spectrum);

/*
 * The background is the straight line between the averages of the bins within `width` of each end.
 * A negative width means none.
 */
struct region_counts spectrum_region(struct spectrum spectrum, struct bin_range range, long width);

double energy_of_bin(const struct energy_scale *scale, size_t bin);

/* The first run of the `bins` whose energies are from `low` to `high`. False if there is none. */
bool bins_of_energies(const struct energy_scale *scale, size_t bins, double low, double high,
                      struct bin_range *range);
