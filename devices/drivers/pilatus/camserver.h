/* A PILATUS and its camserver, for this folder. */
#pragma once

#include "devices/area/area_driver.h"
#include "proto/pilatus.h"

enum pilatus_file {
    PILATUS_FORMAT,
    PILATUS_GATED,
    PILATUS_GAIN,
    PILATUS_THRESHOLD,
    PILATUS_TEMPERATURE,
    PILATUS_HUMIDITY,
};

enum frame_stage {
    FRAME_NONE,
    FRAME_SETTING_UP,
    FRAME_AWAITING_BEAM,
    FRAME_ARMING, /* the command to expose has yet to be answered */
    FRAME_ARMED,
    FRAME_WRITTEN,
};

struct pilatus {
    struct controller *controller;
    struct area *area;
    struct file *files;
    struct list threshold_writers;
    bool setting_threshold;
    struct area_status status;

    enum frame_stage stage;
    const struct area_order *order; /* NULL once the frame is being aborted */
    size_t settings_made;
    bool gated;
    bool beam_is_over;
    double earliest_end;
    struct timer deadline;
};

/* What is asked, and who takes the answer. It must be static. */
struct question {
    enum pilatus_code code;
    bool skips_others; /* it marks the end of replies that are stale, or not documented */
    double timeout;    /* 0 for the controller's */
    /* `reply` may be a refusal. It is NULL if there is none, and `failure` then says why. */
    void (*answered)(struct pilatus *pilatus, const struct pilatus_reply *reply,
                     const struct failure *failure);
};

void camserver_ask(struct pilatus *pilatus, enum link_class class, const struct question *question,
                   const char *format, ...) __attribute__((format(printf, 4, 5)));

size_t camserver_take_unasked(struct controller *controller, const uint8_t *bytes, size_t length);

/* frame.c: the driver's verbs, and the news of an exposure's end. */
void pilatus_take(void *hardware, const struct area_order *order);
void pilatus_trigger(void *hardware);
void pilatus_read_out(void *hardware);
void pilatus_abort(void *hardware);
void pilatus_take_end(struct pilatus *pilatus, const struct pilatus_reply *reply);
void pilatus_forget(struct pilatus *pilatus);
