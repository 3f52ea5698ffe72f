#include "devices/electrometer/gate.h"

#include <math.h>

void gate_open(struct gate *gate, double from, double seconds)
{
    *gate = (struct gate){.open = true, .from = from, .wanted = seconds};
}

void currents_add_to_mean(struct currents *mean, const struct currents *sample, size_t count)
{
    for (size_t i = 0; i < QUADRANTS; i++)
        mean->of[i] += (sample->of[i] - mean->of[i]) / (double)count;
}

bool gate_take(struct gate *gate, const struct currents *sample, double time, double period)
{
    if (!gate->open || time - period < gate->from)
        return false;
    currents_add_to_mean(&gate->mean, sample, ++gate->samples);
    gate->seconds += period;
    gate->open = gate->seconds + period / 2 < gate->wanted;
    return !gate->open;
}

double gate_samples_left(const struct gate *gate, double period)
{
    return gate->open ? round((gate->wanted - gate->seconds) / period) : INFINITY;
}
