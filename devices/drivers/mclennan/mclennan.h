/* The McLennan driver. Its controller is a line, and each address on it is one axis. */
#pragma once

#include "devices/drivers/indexer.h"
#include "proto/mclennan.h"

/* What a turn of a dialogue expects. An error reply fails it, except for a reset. */
enum mclennan_expects {
    EXPECT_OK,
    EXPECT_RESET, /* a healthy axis answers with a harmless error */
    EXPECT_STATUS,
    EXPECT_POSITION,
    EXPECT_SPEEDS,
    EXPECT_TEXT,
};

struct mclennan_line {
    struct speaker prober;
    struct mclennan_axis *axes[MCLENNAN_ADDRESS_MAX + 1];
    int greeted; /* the address that the greeting has got to */
};

/* A command to move, from the verb until a poll has seen it end. */
struct mclennan_command {
    enum motion motion;
    double target;
    int direction;
    struct pace pace;
    bool accepted;
    bool stopped; /* by us */
};

struct mclennan_axis {
    struct indexer indexer;
    struct speaker prober;
    struct mclennan_line *line;
    struct file *files;
    int address;

    /* From the controller. */
    enum mclennan_model model;
    double next_probe; /* a time */
    struct mclennan_status status;
    double position;
    double read_after; /* when the poll began that gave that position */
    double asked_at;   /* when the latest poll began */
    double still_since;

    struct mclennan_command command;
    bool stuck; /* at rest on a switch, though it says that it is busy */
};

extern const char *const MCLENNAN_PACE_NAMES[PACE_COUNT];

/* Its dialect is for every request but ID. */
extern const struct indexer_make MCLENNAN_MAKE;

/* ID, which leaves the answer empty if nobody is at the address. */
extern const struct dialect MCLENNAN_PROBE_DIALECT;

/* Add a turn to a dialogue that an axis owns. */
void mclennan_add(struct dialogue *dialogue, enum mclennan_expects expects, const char *command);
void mclennan_add_setting(struct dialogue *dialogue, const char *command, double value);

/* Adds two turns: the status, then the position. */
void mclennan_add_reading(struct dialogue *dialogue);

/* The verbs. */
void mclennan_move(void *hardware, const struct leg *leg);
void mclennan_jog(void *hardware, const struct leg *leg);
void mclennan_home(void *hardware, const struct leg *leg);
void mclennan_stop(void *hardware, bool hard);
void mclennan_poll(void *hardware);

bool mclennan_is_open_loop(const struct mclennan_axis *self);

void mclennan_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
