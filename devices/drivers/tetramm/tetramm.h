/* The TetrAMM driver's state, for this folder. */
#pragma once

#include "devices/core/request.h"
#include "devices/drivers/tetramm/sample_clock.h"
#include "devices/electrometer/electrometer_driver.h"
#include "proto/tetramm.h"

enum tetramm_file {
    TETRAMM_RATE,
    TETRAMM_RANGE,
    TETRAMM_INPUTS,
    TETRAMM_MAX_BIAS,
    TETRAMM_BIAS_ENABLE,
    TETRAMM_BIAS,
    TETRAMM_BIAS_MEASURED,
    TETRAMM_BIAS_CURRENT,
    TETRAMM_TEMPERATURE,
    TETRAMM_RESET,
    TETRAMM_IDENTITY,
    TETRAMM_FILE_COUNT
};

enum {
    SCRIPT_MAX = 16
};

/* Commands that are sent in turn, while the stream is paused. */
struct script {
    char commands[SCRIPT_MAX][40];
    size_t count;
    size_t next;
};

struct tetramm {
    struct electrometer *electrometer;
    struct controller *controller;
    struct file *files;
    double units_per_ampere;

    bool streaming;
    struct tetramm_decoder decoder;
    struct sample_clock clock;
    double heard_at;
    struct timer watchdog;

    bool paused; /* from ACQ:OFF to the end of the last script */
    bool setup_owed;
    bool faulty;
    struct script script;
    bool is_setup;           /* what the script is */
    struct request *request; /* whose it is, or NULL */
    struct list waiting;     /* requests */
    struct list served;      /* requests, which return once samples flow again */
};

/* script.c */
void script_add(struct script *script, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void tetramm_script_setup(const struct tetramm *self, struct script *script);
void tetramm_script_request(const struct tetramm *self, const struct request *request,
                            struct script *script);
double tetramm_nearest_rate(double rate);
double tetramm_period(const struct tetramm *self);

/* Adds the ranges as the file shows them. False, with nothing added, if they are not valid. */
bool tetramm_spell_ranges(const char *text, struct buffer *spelt);

/* session.c: parks the request until its script has run. */
int tetramm_submit(struct tetramm *self, struct request *request);

/* Pauses the stream, if it is not, to send whatever is owed and to ask for the status. */
void tetramm_pause(struct tetramm *self);

void tetramm_greet(struct controller *controller);
void tetramm_down(struct controller *controller);

/* Stops the stream and fails every request. */
void tetramm_abandon(struct tetramm *self, const struct failure *why);

/* stream.c: ACQ:ON has just been sent. */
void tetramm_begin_stream(struct tetramm *self);
size_t tetramm_take_stream(struct controller *controller, const uint8_t *bytes, size_t length);
