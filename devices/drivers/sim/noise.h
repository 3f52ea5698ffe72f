/* Repeatable random numbers. */
#pragma once

#include <stdint.h>

struct noise {
    unsigned short state[3];
};

/* Devices with one seed still differ, by their names. */
void noise_seed(struct noise *noise, const char *name, uint32_t seed);

/* With mean 0 and standard deviation 1. */
double noise_gaussian(struct noise *noise);

/*
 * The Poisson count of that mean which is as lucky as the Gaussian draw `luck`. For one draw it
 * never falls as the mean grows, so a count in progress only goes up.
 */
double noise_poisson(double mean, double luck);
