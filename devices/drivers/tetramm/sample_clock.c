#include "devices/drivers/tetramm/sample_clock.h"

#include <math.h>

/* Enough of both that one backlog, read in pieces, cannot be taken for a steady delay. */
static const double WATCH_SECONDS = 1;
static const size_t WATCH_BURSTS = 16;

/* Ten times the error of a poor crystal. */
static const double STEERING_MOST = 0.001;

/* A steady delay above this means that samples went missing: it is made up at once. */
static const double JUMP_SECONDS = 0.1;

static void watch_anew(struct sample_clock *clock, double now)
{
    clock->least_delay = INFINITY;
    clock->watched_since = now;
    clock->bursts = 0;
}

void sample_clock_start(struct sample_clock *clock, double period, double now)
{
    clock->period = period;
    clock->spacing = period;
    clock->last = fmax(clock->last, now);
    watch_anew(clock, now);
}

double sample_clock_advance(struct sample_clock *clock, size_t count)
{
    const double first = clock->last + clock->spacing;

    clock->last += (double)count * clock->spacing;
    return first;
}

void sample_clock_steer(struct sample_clock *clock, double now)
{
    const double watched = now - clock->watched_since;

    clock->least_delay = fmin(clock->least_delay, now - clock->last);
    if (++clock->bursts < WATCH_BURSTS || watched < WATCH_SECONDS)
        return;
    if (clock->least_delay > JUMP_SECONDS) {
        clock->last += clock->least_delay;
        clock->least_delay = 0;
    }

    const double steering = clock->least_delay / (2 * watched);
    clock->spacing = clock->period * (1 + fmax(-STEERING_MOST, fmin(steering, STEERING_MOST)));
    watch_anew(clock, now);
}
