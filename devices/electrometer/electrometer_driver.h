/* What an electrometer's driver supplies: one stream of samples, each of four currents. */
#pragma once

#include "devices/controller/driver.h"

enum {
    QUADRANTS = 4
};

/* How the four inputs lie round the beam. */
enum geometry {
    GEOMETRY_DIAMOND,
    GEOMETRY_SQUARE,
    GEOMETRY_SQUARE_CC
};

/* In the units of the device, before its scale and offset. */
struct currents {
    double of[QUADRANTS];
};

/* Samples that arrived together. Times are by clock_now, and rise from one burst to the next. */
struct burst {
    const struct currents *samples;
    size_t count;
    double first_time; /* when the first sample was complete */
    double period;     /* what each one spans, by the hardware's clock */
    double spacing;    /* the same by ours */
};

/* Both are optional, and meant for hardware that makes its samples on demand. */
struct electrometer_driver {
    /* Why a measurement cannot begin, or NULL. */
    const struct failure *(*refusal)(void *hardware);
    /* Samples may be wanted sooner than before. It must not deliver any from inside the call. */
    void (*hurry)(void *hardware);
};

void electrometer_attach(struct electrometer *electrometer,
                         const struct electrometer_driver *driver, void *hardware);

/* Brings it online, if it was not. */
void electrometer_take(struct electrometer *electrometer, const struct burst *burst);

/* Samples are missing before the next. `lost` is how many were damaged; 0 for a pause. */
void electrometer_gap(struct electrometer *electrometer, size_t lost);

/* The stream has ended. It is offline until the next burst. */
void electrometer_lost(struct electrometer *electrometer, const struct failure *why);

/* What is wrong with the hardware, in a few words, or NULL. Samples are ignored meanwhile. */
void electrometer_set_fault(struct electrometer *electrometer, const char *fault);

/* EBUSY while a count, a dark measurement or the scope needs the stream as it is. */
int electrometer_check_free(const struct electrometer *electrometer, struct failure *failure);

/* For hardware that makes samples on demand: true while something follows fast/. */
bool electrometer_is_followed(const struct electrometer *electrometer);

/* Likewise: the samples that can pass before a reading or the end of a measurement is due. */
double electrometer_slack(const struct electrometer *electrometer, double period);

enum geometry electrometer_geometry(const struct electrometer *electrometer);
