/* One entry of a DCS database, and the messages that describe it. */
#pragma once

#include "proto/dcs/motor.h"

enum dcs_type {
    DCS_REAL_MOTOR = 1,
    DCS_PSEUDO_MOTOR = 2,
    DCS_SERVER = 3,
    DCS_ION_CHAMBER = 4,
    DCS_SHUTTER = 6,
    DCS_RUN = 8,
    DCS_RUNS = 9,
    DCS_OPERATION = 11,
    DCS_ENCODER = 12,
    DCS_STRING = 13,
};

/* The server that stands for DCSS's own scripts. */
#define DCS_SELF "self"

#define DCS_USUAL_PERMITS "0 1 1 1 1"

enum dcs_text {
    DCS_NAME,
    DCS_SERVER_NAME,
    DCS_HARDWARE_NAME,
    DCS_STAFF_PERMITS,
    DCS_USER_PERMITS,
    DCS_UNITS,
    DCS_DEPENDENCY,
    DCS_CHILDREN,
    /* Of a string or run; a server's HOST PROTOCOL; a chamber's COUNTER CHANNEL TIMER TYPE. */
    DCS_CONTENTS,
    DCS_TEXT_COUNT,
};

struct dcs_entry {
    enum dcs_type type;
    int line;                   /* in a dump */
    char *text[DCS_TEXT_COUNT]; /* never NULL */
    struct dcs_motor motor;     /* an encoder has its position here too */
    long circle;
    bool is_open;
};

/* Gives every text its usual value. The caller calls dcs_entry_free. */
struct dcs_entry dcs_entry_new(const char *name, enum dcs_type type);
void dcs_entry_set(struct dcs_entry *entry, enum dcs_text which, const char *text);
void dcs_entry_free(struct dcs_entry *entry);

bool dcs_type_is_known(long type);
bool dcs_type_is_motor(enum dcs_type type);

/* As in "configure_real_motor" and "register_real_motor". */
const char *dcs_type_word(enum dcs_type type);
bool dcs_type_of_word(const char *word, enum dcs_type *type);

const char *dcs_shutter_word(bool is_open);

/* Each adds a message without its prefix. A server has neither. */
void dcs_entry_add_configure(const struct dcs_entry *entry, struct buffer *out);
void dcs_entry_add_register(const struct dcs_entry *entry, struct buffer *out);

/* True if its dependency, and a pseudo motor's children, are passed on to peers. */
bool dcs_entry_has_dependency(const struct dcs_entry *entry);
