/* What the scaler and mca records share: a count that one field starts and another shows. */
#pragma once

#include "devices/detector/detector.h"
#include "devices/drivers/epics/bundle.h"

/* It is the first member of its owner, and so is the `hardware` and the owner of the bundle. */
struct record_count {
    struct detector *detector;
    struct bundle *bundle;
    struct remote *start;  /* takes 1 */
    struct remote *active; /* reads 1 while it counts */
    struct remote *elapsed;
    double elapsed_before;
    bool stopped;
    bool ours; /* a count of ours has been started, and has not been judged */
    bool was_counting;
};

/* First this, then the writes that set the presets, then record_count_start. */
void record_count_prepare(struct record_count *count);
void record_count_start(struct record_count *count);

int record_count_check(void *hardware, const struct count_order *order, struct failure *failure);
void record_count_poll(void *hardware);
void record_count_lost(void *owner, const struct failure *why);

/* All of a reading but the counts. `reached` says whether they show that the preset was reached. */
struct detector_reading record_count_reading(struct record_count *count, bool reached);

/* After the reading has been reported. */
void record_count_reported(struct record_count *count);
