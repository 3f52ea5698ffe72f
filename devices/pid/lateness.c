#include "devices/pid/lateness.h"

#include <math.h>
#include <stddef.h>

enum {
    BINS_PER_OCTAVE = 16
};

void lateness_add(struct lateness *lateness, double seconds)
{
    const double bin = ceil(BINS_PER_OCTAVE * log2(fmax(seconds * 1e6, 1)));

    lateness->bins[(size_t)fmin(bin, LATENESS_BINS - 1)]++;
    lateness->count++;
    lateness->worst = fmax(lateness->worst, seconds);
}

double lateness_quantile(const struct lateness *lateness, double share)
{
    uint64_t seen = lateness->bins[0];
    size_t bin = 0;

    while (bin < LATENESS_BINS - 1 && (double)seen < share * (double)lateness->count)
        seen += lateness->bins[++bin];
    return round(fmin(exp2((double)bin / BINS_PER_OCTAVE), lateness->worst * 1e6)) / 1e6;
}
