#include "devices/drivers/sim/noise.h"

#include <math.h>
#include <stdlib.h>

#include "proto/text/words.h"

/* Above this mean a Poisson distribution is close enough to a Gaussian with a little skew. */
static const double GAUSSIAN_FROM = 100;

void noise_seed(struct noise *noise, const char *name, uint32_t seed)
{
    uint64_t hash = (text_hash(name) + seed) * 0x9e3779b97f4a7c15ULL;

    hash = (hash ^ (hash >> 29)) * 0xbf58476d1ce4e5b9ULL;
    for (int i = 0; i < 3; i++)
        noise->state[i] = (unsigned short)(hash >> (16 * (i + 1)));
}

double noise_gaussian(struct noise *noise)
{
    const double radius = sqrt(-2 * log(1 - erand48(noise->state)));

    return radius * cos(2 * M_PI * erand48(noise->state));
}

double noise_poisson(double mean, double luck)
{
    if (!(mean > 0))
        return 0;
    if (mean > GAUSSIAN_FROM)
        return round(mean + sqrt(mean) * luck + (luck * luck - 1) / 6);

    const double quantile = erfc(-luck / M_SQRT2) / 2;
    double chance = exp(-mean);
    double at_most = chance;
    unsigned count = 0;
    while (at_most < quantile && chance > 0) {
        chance *= mean / ++count;
        at_most += chance;
    }
    return count;
}
