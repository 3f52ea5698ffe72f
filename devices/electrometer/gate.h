/* The average of the samples in a span of time, which is measured by counting them. */
#pragma once

#include "devices/electrometer/electrometer_driver.h"

/* Zeroed, it is shut. */
struct gate {
    bool open;
    double from;   /* a sample that began before this is left out */
    double wanted; /* seconds */
    double seconds;
    size_t samples;
    struct currents mean;
};

void gate_open(struct gate *gate, double from, double seconds);

/* Takes the sample that ended at `time`. True if that was the last, and the gate has shut. */
bool gate_take(struct gate *gate, const struct currents *sample, double time, double period);

/* About how many more samples it takes; infinite when it is shut. */
double gate_samples_left(const struct gate *gate, double period);

/* Makes `mean` that of `count` samples, of which this is the last. Equal samples stay exact. */
void currents_add_to_mean(struct currents *mean, const struct currents *sample, size_t count);
