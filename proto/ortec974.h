/* The Ortec 974 quad counter/timer: its replies, and the presets that it has. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/failure.h"
#include "proto/text/memory.h"

enum {
    ORTEC974_CHANNELS = 4,
    ORTEC974_STATUS_SIZE = 10,
    ORTEC974_LINE_MAX = 80
};

enum ortec974_verdict {
    ORTEC974_INCOMPLETE,
    ORTEC974_GARBLED,
    ORTEC974_REFUSED,
    ORTEC974_POWERED_UP,
    ORTEC974_OK,
};

struct ortec974_reply {
    enum ortec974_verdict verdict;
    size_t length; /* the bytes that led to the verdict */
    char status[ORTEC974_STATUS_SIZE + 1];
    double counts[ORTEC974_CHANNELS];
};

/* What the first channel counts. */
enum ortec974_mode {
    ORTEC974_SECONDS,
    ORTEC974_MINUTES,
    ORTEC974_EXTERNAL
};

/* digit x 10^exponent ticks */
struct ortec974_preset {
    enum ortec974_mode mode;
    int digit;
    int exponent;
};

/* A reply is a status line and, if `wants_counts`, a line of counts before or after it. */
struct ortec974_reply ortec974_parse_reply(const uint8_t *bytes, size_t length, bool wants_counts);

/* For seconds if `timed`, else for counts. ERANGE, naming the nearest, if it has no such preset. */
int ortec974_choose_preset(double wanted, bool timed, struct ortec974_preset *preset,
                           struct failure *failure);

double ortec974_ticks(struct ortec974_preset preset);

/* How long so many ticks take; 0 in the external mode. */
double ortec974_seconds(enum ortec974_mode mode, double ticks);
