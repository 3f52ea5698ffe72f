/* What a simulated sample gives off. All energies are in keV. */
#pragma once

#include "devices/core/spec.h"

enum {
    FLUORESCENCE_LINES_MAX = 64
};

struct emission_line {
    double energy;
    double share; /* of the signal, just above the edge */
    double edge;  /* the beam must be above this */
};

struct fluorescence {
    struct emission_line lines[FLUORESCENCE_LINES_MAX];
    size_t line_count;
    double gain;       /* the width of a bin */
    double resolution; /* the full width of a line at half its height */
    double scatter;    /* the share of the signal that keeps the beam's energy */
    double continuum;  /* the share that is spread evenly below that */
};

/* Reads each `line.NAME = ENERGY SHARE [EDGE]`. With none, the sample is copper and some iron. */
void fluorescence_read_lines(struct fluorescence *sample, struct spec *spec);

/* Fills in the share of the signal that falls in each bin, and returns their sum. */
double fluorescence_shares(const struct fluorescence *sample, double beam, double *shares,
                           size_t bins);
