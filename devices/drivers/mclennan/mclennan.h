/* The McLennan driver. Its controller is a line, and each address on it one axis of either model.
 */
#pragma once

#include "devices/actuator/axis_driver.h"
#include "devices/controller/dialogue.h"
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

enum mclennan_motion {
    MOTION_NONE,
    MOTION_MOVE,
    MOTION_JOG,
    MOTION_HOME
};

/* SV, SA and SD, in steps and seconds. */
enum {
    PACE_SPEED,
    PACE_ACCELERATION,
    PACE_DECELERATION,
    PACE_COUNT
};

struct mclennan_line {
    struct speaker prober;
    struct mclennan_axis *axes[MCLENNAN_ADDRESS_MAX + 1];
    int greeted; /* the address that the greeting has got to */
};

/* A command to move, from the verb until a poll has seen it end. */
struct mclennan_command {
    enum mclennan_motion motion;
    double target;
    int direction;
    double pace[PACE_COUNT];
    bool accepted;
    bool stopped; /* by us */
};

struct mclennan_axis {
    struct speaker speaker;
    struct speaker prober;
    struct mclennan_line *line;
    struct axis *axis;
    struct device *device;
    struct file *files;
    int address;

    /* From the controller. */
    enum mclennan_model model;
    uint64_t introduced_on;      /* the connection on which it was last asked about itself */
    double next_probe;           /* a time */
    double own_pace[PACE_COUNT]; /* as it was at the first contact */
    double pace[PACE_COUNT];     /* as we last set it */
    struct mclennan_status status;
    double position;
    double read_after; /* when the poll began that gave that position */
    double asked_at;   /* when the latest poll began */
    double still_since;

    struct mclennan_command command;
    bool poll_is_early; /* the poll on its way began before the command was answered */
    bool stuck;         /* at rest on a switch, though it says that it is busy */
};

extern const char *const MCLENNAN_PACE_NAMES[PACE_COUNT];

/* Every request but ID. */
extern const struct dialect MCLENNAN_DIALECT;

/* ID, which leaves the answer empty if nobody is at the address. */
extern const struct dialect MCLENNAN_PROBE_DIALECT;

/* A dialogue that the axis owns. */
struct dialogue *mclennan_dialogue(struct mclennan_axis *self, enum link_class class,
                                   dialogue_callback *done);

/* Add a turn. */
void mclennan_add(struct dialogue *dialogue, enum mclennan_expects expects, const char *command);
void mclennan_add_setting(struct dialogue *dialogue, const char *command, double value);

/* Adds two turns: the status, then the position. */
void mclennan_add_reading(struct dialogue *dialogue);

/* Adds the turn that calls the present place `position`. */
void mclennan_add_definition(struct dialogue *dialogue, double position);

/* The verbs. */
void mclennan_move(void *hardware, const struct leg *leg);
void mclennan_jog(void *hardware, const struct leg *leg);
void mclennan_home(void *hardware, const struct leg *leg);
void mclennan_define(void *hardware, const struct leg *leg);
void mclennan_stop(void *hardware, bool hard);
void mclennan_poll(void *hardware);

/* Gives the controller back its own speed and ramps, unless another command is under way. */
void mclennan_restore_pace(struct mclennan_axis *self);

bool mclennan_is_open_loop(const struct mclennan_axis *self);

void mclennan_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
