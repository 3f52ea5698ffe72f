/* The commands of Bruker's goniometer controller that smartControl answers, and its replies. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

enum {
    GGCS_AXES = 4, /* two-theta, omega, phi, kappa */
    GGCS_LINE_MAX = 255,
    GGCS_SOFT_ABORT = 0x06,
    GGCS_HARD_ABORT = 0x07,
};

enum ggcs_verb {
    GGCS_ADD,         /* An,d */
    GGCS_SPEED,       /* Sn,v */
    GGCS_DRIVE,       /* D */
    GGCS_HOME,        /* H?n,v */
    GGCS_SET_LIMITS,  /* Bn,lo,hi */
    GGCS_SWITCH_ON,   /* W+n */
    GGCS_SWITCH_OFF,  /* W-n */
    GGCS_PAUSE,       /* WA,ms */
    GGCS_ARM_MONITOR, /* I- */
    GGCS_ASK_ANGLES,  /* U0 */
    GGCS_ASK_TARGET,  /* Pn, Un */
    GGCS_ASK_LIMITS,  /* Bn */
    GGCS_ASK_MONITOR, /* I */
    GGCS_ASK_FIXED,   /* a question with only one answer, which is in `text` */
    GGCS_ABORT,       /* its answer is in `text` */
    GGCS_MALFORMED,   /* `text` says why; the rest of the line is not read */
};

enum ggcs_switch {
    GGCS_FAST_SHUTTER,
    GGCS_SLOW_SHUTTER,
    GGCS_TRIGGER,
    GGCS_SWITCHES
};

struct ggcs_command {
    enum ggcs_verb verb;
    size_t index; /* the axis, from 0, or the switch */
    double numbers[2];
    const char *text; /* static */
};

/* Zeroed, it is at the start of a line. */
struct ggcs_decoder {
    char line[GGCS_LINE_MAX + 1];
    size_t length; /* beyond GGCS_LINE_MAX once the line is too long */
};

/* `line` is the text that the command stood in. */
typedef void ggcs_receiver(void *owner, const struct ggcs_command *command, const char *line);

/* Calls back for each command of a line once it has ended, and for an abort at once. */
void ggcs_take(struct ggcs_decoder *decoder, uint8_t byte, ggcs_receiver *receive, void *owner);

void ggcs_add_angles(struct buffer *out, const double *angles, int error_status);
void ggcs_add_target(struct buffer *out, double angle);
void ggcs_add_limits(struct buffer *out, size_t axis, const double *limits);
void ggcs_add_monitor(struct buffer *out, double milliseconds, double counts);
