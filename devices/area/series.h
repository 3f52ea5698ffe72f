/* An acquisition, frame by frame. For this folder. */
#pragma once

#include "devices/area/order.h"

enum series_stage {
    SERIES_AT_REST,
    SERIES_JUDGING,
    SERIES_CLOSING,
    SERIES_TAKING, /* from here to exposing the driver has the frame */
    SERIES_MOVING,
    SERIES_EXPOSING,
    SERIES_INSPECTING,
    SERIES_SALVAGING,
    SERIES_ENDING, /* waiting for the shutter and the axis */
};

enum series_channel {
    CHANNEL_TOTAL,
    CHANNEL_NET,
    CHANNEL_IMAGE,
    CHANNEL_COUNT
};

struct series {
    struct area *area;
    struct detector_driver as_driver;
    enum series_stage stage;
    struct storage *storage;
    struct exposure exposure;
    struct frame_order frame;
    struct failure failure; /* the first */
    struct waiter end_waiter;
    struct timer retry;
    bool accepted;
    bool hardware_is_busy;
    long frames_done;
    double exposed; /* in the earlier passes of this frame */
    double image_deadline;
    double counts[CHANNEL_COUNT];
};

struct series *series_new(struct area *area);

/* After the detector has been stopped, which ends any acquisition. NULL is harmless. */
void series_free(struct series *self);

/* As a detector driver's verbs. */
void series_start(struct series *self, const struct count_order *order);
void series_stop(struct series *self);
void series_clear(struct series *self);

/* Publishes one of the area's numbers, if it has changed. */
void series_show(const struct series *self, enum area_file index, double number);
void series_show_time_left(const struct series *self);

/* counting.c: makes the series its detector's driver. */
void series_attach(struct series *self);
