/* A motor's numbers, in the order that dumps and configure messages share. */
#pragma once

#include <stdbool.h>

#include "proto/dcs/message.h"
#include "proto/text/buffer.h"

enum {
    DCS_REAL_FIELDS = 12,
    DCS_PSEUDO_FIELDS = 6
};

/* Six decimals are all that DCS keeps of a position. */
#define DCS_RESOLUTION 1e-6

struct dcs_motor {
    bool is_real;
    double position;
    double upper;
    double lower;
    bool lower_on;
    bool upper_on;
    bool locked;

    /* A real motor's. */
    double scale;    /* steps for each unit */
    double speed;    /* steps a second */
    double accel;    /* milliseconds */
    double backlash; /* steps */
    bool backlash_on;
    bool reverse;
};

size_t dcs_motor_field_count(bool is_real);

/* Takes the fields from the front of `words`. False, with `motor` unchanged, if they are not. */
bool dcs_motor_parse(char *const *words, size_t count, bool is_real, struct dcs_motor *motor);

/* As dcs_motor_parse, for configure_device, configure_real_motor or configure_pseudo_motor. */
bool dcs_motor_parse_configure(const struct dcs_message *message, bool is_real,
                               struct dcs_motor *motor);

void dcs_motor_format(const struct dcs_motor *motor, struct buffer *out);

/* In the motor's units and seconds. A limit that is off is infinite; with no scale, all is 0. */
double dcs_motor_lower(const struct dcs_motor *motor);
double dcs_motor_upper(const struct dcs_motor *motor);
double dcs_motor_in_units(const struct dcs_motor *motor, double steps);
double dcs_motor_accel_time(const struct dcs_motor *motor);

/* The reverse. A speed that is not 0 is at least one step a second. */
void dcs_motor_set_speed(struct dcs_motor *motor, double speed);
void dcs_motor_set_accel_time(struct dcs_motor *motor, double seconds);
