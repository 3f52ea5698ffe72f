/*
 * What a detector driver supplies, and how it answers. Answers may be given from inside a verb.
 * When its controller goes down the detector is told directly, and no further answer is owed.
 */
#pragma once

#include "devices/controller/driver.h"
#include "devices/core/request.h"

enum {
    DETECTOR_DIM_MAX = 65536,
    GATE_BY_TIME = -1
};

struct detector;

struct count_order {
    double preset; /* seconds, or counts in the monitor */
    long monitor;  /* a channel, from 0, or GATE_BY_TIME */
    struct caller caller;
};

struct detector_reading {
    /* Read no earlier than `counting`, so that they are final when that is false. */
    const double *counts;
    size_t dim;
    bool counting;
    bool interrupted;   /* the count was stopped before its preset, by anyone */
    const char *fault;  /* NULL, or what is wrong, in a few words */
    double elapsed;     /* the hardware's own seconds of counting; 0 if it does not say */
    const double *mean; /* from a driver that `averages`, else NULL */
    const struct failure *failure; /* NULL, or why the count that has just ended did not succeed */
};

/* An analog detector runs freely, so only `poll` is called for one, unless it `averages`. */
struct detector_driver {
    /* These two are each answered by one detector_accepted. `start` counts from zero. */
    void (*start)(void *hardware, const struct count_order *order);
    void (*clear)(void *hardware);
    /* Not answered. It may come at any time, and must not wait behind anything. */
    void (*stop)(void *hardware);
    /* Answered by one detector_report, or detector_lost. */
    void (*poll)(void *hardware);
    /* Optional: refuses a count that the hardware cannot do, before any detector starts. */
    int (*check)(void *hardware, const struct count_order *order, struct failure *failure);
    /* Optional: the seconds that a timed count may need for more than counting, as for readout. */
    double (*overhead)(void *hardware, const struct count_order *order);
    /*
     * Optional, for a kind that stands before the real driver: sees each fresh reading first, and
     * may rewrite it. A failure takes the detector offline.
     */
    int (*digest)(void *hardware, struct detector_reading *reading, struct failure *failure);
    bool pushes;   /* it calls detector_wake on a change, and needs no polling at rest */
    bool averages; /* an analog one that is driven like a counter, and reports its own `mean` */
    bool stretches_time; /* its seconds, like live time, can take any time to pass */
};

void detector_attach(struct detector *detector, const struct detector_driver *driver,
                     void *hardware);

/* Gives it these space-separated channels, unless the configuration names or counts them. */
void detector_suggest_channels(struct detector *detector, const char *names);

bool detector_is_analog(const struct detector *detector);

/* `failure` is NULL once polls will show the command, else why it was refused. */
void detector_accepted(struct detector *detector, const struct failure *failure);

void detector_report(struct detector *detector, const struct detector_reading *reading);

/* This detector cannot be read. It is offline until a later poll succeeds. */
void detector_lost(struct detector *detector, const struct failure *why);

void detector_wake(struct detector *detector);

/* True from `start` to the count's outcome, which one report may or may not bring. */
bool detector_has_order(const struct detector *detector);
