/*
 * What shutters, encoders, inputs, outputs and values share: one point, polled and published, and
 * writes that end when they have been read back.
 */
#pragma once

#include "devices/core/activity.h"
#include "devices/signal/point_driver.h"

enum signal_status {
    SIGNAL_IDLE,
    SIGNAL_MOVING,
    SIGNAL_FAULT,
    SIGNAL_OFFLINE
};

extern const char *const SIGNAL_STATUS_WORDS[];

/* Every kind's table begins with these rows; one that can be written goes on with the last two. */
enum {
    SIGNAL_STATUS,
    SIGNAL_MAIN,
    SIGNAL_RESULT,
    SIGNAL_TIMEOUT
};

#define SIGNAL_STATUS_ROW                                                                          \
    [SIGNAL_STATUS] = {"status",                                                                   \
                       TYPE_CHOICE,                                                                \
                       ATTR_READ,                                                                  \
                       .help = "what it is doing",                                                 \
                       .choices = SIGNAL_STATUS_WORDS,                                             \
                       .initial = SIGNAL_OFFLINE}

#define SIGNAL_WRITE_ROWS                                                                          \
    [SIGNAL_RESULT] = {"result", TYPE_CHOICE, ATTR_READ, .help = "how the last write ended",       \
                       .choices = RESULT_WORDS},                                                   \
    [SIGNAL_TIMEOUT] = {"timeout",                                                                 \
                        TYPE_NUMBER,                                                               \
                        ATTR_SETTING | ATTR_STAFF,                                                 \
                        "s",                                                                       \
                        "the time allowed for a write to be confirmed",                            \
                        .initial = 5,                                                              \
                        .least = 0.001,                                                            \
                        .most = 3600}

struct signal;

struct signal_kind {
    const char *name;
    const struct part_type *part; /* made with SIGNAL_PART */
    enum point_role role;
    double poll_period;
    /* Publishes the main file from the hardware's value. */
    void (*show)(struct signal *signal, const struct value *raw);
};

struct signal {
    const struct signal_kind *kind;
    struct device *device;
    struct file *files;
    struct binding binding;
    struct point point;
    struct poller poller;
    struct activity activity;
    struct value raw;    /* as last read */
    struct value wanted; /* by the write in progress */
    bool must_match;     /* else any reading after the write ends it */
    unsigned unanswered_writes;
    struct failure refusal;
    struct task reviewing_write;
    struct timer deadline;
    struct list readers; /* struct waiter */
    bool heard_from;
    const struct shutter_claim *claim; /* these two are a shutter's */
    bool close_owed;
};

extern const struct section_type SHUTTER_SECTION;
extern const struct section_type ENCODER_SECTION;
extern const struct section_type INPUT_SECTION;
extern const struct section_type OUTPUT_SECTION;
extern const struct section_type VALUE_SECTION;

/* Creates the device, without hardware as yet. NULL, and reported, on a mistake. */
struct signal *signal_new(struct spec *spec, const struct signal_kind *kind);

/* Gives it the hardware that the section names. */
bool signal_bind(struct signal *signal, struct spec *spec);

/* EHOSTDOWN, with the reason, unless the hardware can be read. */
int signal_check_online(const struct signal *signal, struct failure *failure);

/*
 * Starts a write, after signal_check_online; its outcome is the activity's. A write of the same
 * value that is in progress is joined, and any other ends with ECANCELED.
 */
void signal_write(struct signal *signal, const struct value *raw, bool must_match, bool urgent);

/* True while a reading could still be from before the last write. */
bool signal_is_writing(const struct signal *signal);

/* Calls back once the main file holds a reading taken after this call, or cannot. */
void signal_refresh(struct signal *signal, struct waiter *waiter,
                    void (*done)(void *owner, const struct failure *failure), void *owner);

void signal_start(void *owner);
bool signal_starting(void *owner);
bool signal_reread(void *owner, const struct file *file);
bool signal_busy(void *owner);
void signal_stop(void *owner);
void signal_destroy(void *owner);

#define SIGNAL_PART(table)                                                                         \
    ATTRIBUTES(table), .start = signal_start, .starting = signal_starting,                         \
                       .refresh = signal_reread, .busy = signal_busy, .stop = signal_stop,         \
                       .destroy = signal_destroy
