/*
 * Times for samples that carry none and arrive in bursts. They are evenly spaced, at a spacing that
 * is steered very gently so that the hardware's clock does not drift away from ours.
 */
#pragma once

#include <stddef.h>

struct sample_clock {
    double period;  /* by the hardware's clock */
    double spacing; /* by ours */
    double last;    /* the time of the latest sample */

    /* A sample is never early, so the least delay among many bursts is the error of `last`. */
    double least_delay;
    double watched_since;
    size_t bursts;
};

/* The stream was asked for at `now`. Times go on rising from those of an earlier one. */
void sample_clock_start(struct sample_clock *clock, double period, double now);

/* Lets `count` samples pass, and returns the time of the first. */
double sample_clock_advance(struct sample_clock *clock, size_t count);

/* All that has been let pass had arrived by `now`. */
void sample_clock_steer(struct sample_clock *clock, double now);
