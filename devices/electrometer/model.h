/* An electrometer's state, for this folder. */
#pragma once

#include "devices/detector/detector.h"
#include "devices/electrometer/gate.h"
#include "devices/electrometer/quantities.h"

enum electrometer_file {
    ELECTROMETER_AVERAGE_TIME,
    ELECTROMETER_GEOMETRY,
    ELECTROMETER_SCALE,
    ELECTROMETER_OFFSET,
    ELECTROMETER_X_SCALE,
    ELECTROMETER_X_OFFSET,
    ELECTROMETER_Y_SCALE,
    ELECTROMETER_Y_OFFSET,
    ELECTROMETER_DARK,
    ELECTROMETER_MEAN_SUM,
    ELECTROMETER_MEAN_X,
    ELECTROMETER_MEAN_Y,
    ELECTROMETER_SAMPLES,
    ELECTROMETER_LOST,
    ELECTROMETER_FILE_COUNT
};

struct electrometer {
    struct detector *detector;
    struct file *files;
    struct part *averaged;
    struct part *fast;
    struct scope *scope;
    const struct electrometer_driver *driver;
    void *hardware;
    struct quad_calibration calibration;

    /* The stream. */
    uint64_t samples;
    double wall_offset;  /* from clock_now to Unix time */
    struct failure loss; /* its code is 0 unless the stream has been lost */
    char fault[128];     /* empty if there is none */
    bool was_followed;   /* at the end of the last burst */

    /* The averaged readings. */
    struct gate window;
    struct currents latest;
    bool has_reading;

    /* The detector's count. */
    struct gate count;
    struct quantities mean;
    bool interrupted;
    bool poll_owed;

    struct gate dark;
    struct list dark_requests; /* one at most */
};

/* stream.c */
void electrometer_publish_averages(struct electrometer *electrometer);
void electrometer_hurry(const struct electrometer *electrometer);

/* Whether a count, a dark measurement or the scope could begin now. If so, it must. */
int electrometer_prepare(struct electrometer *electrometer, struct failure *failure);

/* counting.c: the electrometer as the driver of its detector. */
extern const struct detector_driver ELECTROMETER_COUNTING;

/* Has the detector look again, answering a poll that was waiting for the first reading. */
void electrometer_wake(struct electrometer *electrometer);

/* dark.c */
int dark_write(void *owner, struct request *request);
void dark_complete(struct electrometer *electrometer);
void dark_fail(struct electrometer *electrometer, const struct failure *why);
