/* An analyser's state, for this folder. */
#pragma once

#include "devices/detector/detector.h"
#include "devices/mca/analyser_driver.h"
#include "devices/mca/spectrum.h"

enum {
    REGIONS_MAX = 32
};

enum analyser_file {
    ANALYSER_BINS,
    ANALYSER_ELEMENTS,
    ANALYSER_PRESET_CLOCK,
    ANALYSER_CALIBRATION,
    ANALYSER_ENERGIES,
    ANALYSER_FILE_COUNT
};

/* The files of the sum, at the top, and of each element/N. */
enum reading_file {
    READING_SPECTRUM,
    READING_SPECTRUM_NPY,
    READING_REAL_TIME,
    READING_LIVE_TIME,
    READING_DEAD_TIME,
    READING_COUNTS,
    READING_FILE_COUNT
};

struct analyser {
    struct detector *detector;
    struct file *files;
    struct part *sum;
    struct part *elements[ANALYSER_ELEMENTS_MAX]; /* a lone element's is the sum */
    struct region *regions[REGIONS_MAX];
    struct energy_scale scale;

    struct detector_driver front; /* what the detector calls */
    struct detector_backend backend;
    bool keeps_live_time;
    const struct element_times *times; /* during analyser_report */
    struct observer following;         /* the detector's own files */
    double total;
    bool counts_are_whole;
    bool region_is_full; /* a region's preset has ended this count */
};

/* analyser.c */
size_t analyser_elements(const struct analyser *analyser);

/* Publishes `bins`, and the `energies` that go with it. */
void analyser_set_bins(struct analyser *analyser, size_t bins);

/* readings.c: adds the sum and the elements. */
void readings_add(struct analyser *analyser);

/* Stands the analyser between its detector and the driver that is attached to that. */
void readings_interpose(struct analyser *analyser);

/* The published spectrum of the sum or of an element; it has no bins while it is offline. */
struct spectrum readings_spectrum(const struct analyser *analyser, const struct part *part);

/* regions.c: adds roi/. */
void regions_add(struct analyser *analyser, struct spec *spec);

/* Publishes their counts from the published spectra. True if one has reached its preset. */
bool regions_update(struct analyser *analyser);
