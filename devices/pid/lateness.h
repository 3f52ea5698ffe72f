/* How late a timer fires: a histogram with bins about 4% wide, from 1 microsecond to 1 second. */
#pragma once

#include <stdint.h>

enum {
    LATENESS_BINS = 320
};

struct lateness {
    uint64_t bins[LATENESS_BINS];
    uint64_t count;
    double worst;
};

void lateness_add(struct lateness *lateness, double seconds);

/* The time that this share of the firings kept within, in seconds. */
double lateness_quantile(const struct lateness *lateness, double share);
