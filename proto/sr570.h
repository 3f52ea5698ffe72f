/*
 * The SR570 current amplifier's settings as the whole numbers that it takes. SCIPE carries the
 * same numbers, as a family of actuators.
 */
#pragma once

#include <stdbool.h>

#include "proto/text/buffer.h"

/* Where one change needs several, they are sent in this order. */
enum sr570_register {
    SR570_GAIN_UNCALIBRATED,
    SR570_SENSITIVITY,
    SR570_OFFSET_UNCALIBRATED,
    SR570_OFFSET_LEVEL,
    SR570_OFFSET_POSITIVE,
    SR570_OFFSET_ON,
    SR570_BIAS_MILLIVOLTS,
    SR570_BIAS_ON,
    SR570_FILTER,
    SR570_LOWPASS,
    SR570_HIGHPASS,
    SR570_GAIN_MODE,
    SR570_INVERT,
    SR570_BLANK,
    SR570_CLEAR_OVERLOAD, /* an action, which holds nothing */
    SR570_REGISTER_COUNT,
};

struct sr570_register_facts {
    const char *mnemonic;
    const char *scipe_suffix;
    int least;
    int most;
};

extern const struct sr570_register_facts SR570_REGISTERS[SR570_REGISTER_COUNT];

struct sr570_settings {
    int code[SR570_REGISTER_COUNT];
};

struct sr570_command {
    enum sr570_register target;
    int code;
};

void sr570_add_command(struct buffer *out, const struct sr570_command *command);

/* What the codes stand for: an offset in A or a sensitivity in A/V, a gain in V/A, and Hz. */
double sr570_amperes(int code);
double sr570_gain(int code);
double sr570_hertz(int code);
