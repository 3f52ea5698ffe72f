/* The beam's side of an acquisition: the shutter, the time, and the axis that oscillates. */
#pragma once

#include "devices/actuator/actuator.h"
#include "devices/area/area_driver.h"
#include "devices/signal/shutter.h"

struct exposure_setup {
    struct signal *shutter; /* may be NULL */
    struct actuator *axis;  /* may be NULL */
    double range;           /* 0 for a still */
    long frames;
    bool needs_opening; /* false for dark frames, which an interlock does not bar */
    double open_delay;
    double close_delay;
    struct caller caller;
};

/* Only `failed` may come from inside a call, and the owner answers it with exposure_abort. */
struct exposure_events {
    void (*rested)(void *owner); /* a task is over, however it went */
    void (*failed)(void *owner, const struct failure *why);
    void (*opened)(void *owner); /* in a self-timed pass */
};

struct exposure {
    const struct exposure_events *events;
    void *owner;
    const char *holder; /* the name of the detector */

    /* Private. */
    struct exposure_setup setup;
    struct area_pass pass;
    struct shutter_claim claim;
    struct errand *errand; /* a write to the axis */
    struct waiter shutter_waiter;
    struct observer shutter_observer;
    struct failure shutter_failure;
    struct timer timer;
    struct task task;
    void (*after_shutter)(void *exposure);
    double opened_at; /* 0 until the time of the pass begins */
    bool busy;
    bool needs_beam;
    bool hardware_is_timing;
};

/* Whether the caller could use that shutter and that axis now. */
int exposure_check(const struct exposure_setup *setup, struct failure *failure);

/* Takes the shutter for this detector's use alone, until exposure_release. */
int exposure_claim(struct exposure *self, const struct exposure_setup *setup,
                   struct failure *failure);

/* Each of these tasks is answered by `rested`. The last replaces any other. */
void exposure_close(struct exposure *self);
void exposure_move(struct exposure *self, double angle);
void exposure_start(struct exposure *self, const struct area_pass *pass);
void exposure_abort(struct exposure *self, const struct failure *cause);

/* The hardware has ended a self-timed pass. */
void exposure_end(struct exposure *self);

/* How much of the last pass's time has gone. */
double exposure_seconds(const struct exposure *self);

/* Lets go of everything, without waiting for what is under way. */
void exposure_release(struct exposure *self);
