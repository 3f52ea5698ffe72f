/*
 * An analyser's driver is a detector driver whose counts are the spectra of its elements, one
 * after another. Any such driver will do; one with attach_analyser also keeps live time.
 */
#pragma once

#include "devices/detector/detector_driver.h"

enum {
    ANALYSER_ELEMENTS_MAX = 32
};

struct element_times {
    double real;
    double live;
};

/* The driver attaches to this, and answers it as any detector driver does. */
struct detector *analyser_detector(const struct analyser *analyser);

/* How many spectra, and how long each is: what the configuration says, else `usual`. */
size_t analyser_settle_elements(struct analyser *analyser, size_t usual);
size_t analyser_settle_bins(struct analyser *analyser, size_t usual);

/* The hardware's own keV for each bin, unless the configuration gives a calibration. */
void analyser_suggest_gain(struct analyser *analyser, double gain);

/* True if a preset is in live time, which each element then counts up to by itself. */
bool analyser_counts_live_time(const struct analyser *analyser);

/* In place of detector_report, with the times of each element. */
void analyser_report(struct analyser *analyser, const struct detector_reading *reading,
                     const struct element_times *times);
