/* What the scaler and mca records share: a count that one field starts and another shows. */
#pragma once

#include "devices/detector/detector_driver.h"
#include "devices/drivers/epics/bundle.h"

/* How one type of record differs. Each function is given the count, as its owner's first member. */
struct record_type {
    void (*changed)(void *owner); /* as for a bundle; NULL only has the detector polled */
    void (*polled)(void *owner);
    void (*put_presets)(void *owner, const struct count_order *order);
    void (*clear)(void *owner); /* as for a detector driver, as is the next, which may be NULL */
    int (*check)(void *owner, const struct count_order *order, struct failure *failure);
    double stop_value;
};

struct record_count {
    const struct record_type *type;
    struct detector *detector;
    struct bundle *bundle;

    /* The owner adds these to the bundle. */
    struct remote *start;  /* takes 1 */
    struct remote *stop;   /* takes the type's `stop_value` */
    struct remote *active; /* reads 1 while it counts */
    struct remote *elapsed;

    double elapsed_before;
    bool stopped;
    bool ours; /* a count of ours has been started, and has not been judged */
    bool was_counting;
};

/* Makes the bundle, and becomes the detector's driver. Add the owner's part first. */
void record_count_attach(struct record_count *count, const struct record_type *type,
                         struct detector *detector, const struct binding *binding,
                         struct spec *spec);

void record_count_lost(void *owner, const struct failure *why);

/* All of a reading but the counts. `reached` says whether they show that the preset was reached. */
struct detector_reading record_count_reading(struct record_count *count, bool reached);

/* After the reading has been reported. */
void record_count_reported(struct record_count *count);
