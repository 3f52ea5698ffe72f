/*
 * What a motor driver supplies, and how it answers. Positions and speeds here are the
 * controller's: steps if `counts_steps`, else dial units. Answers may be given from inside a verb.
 * When its controller goes down the axis is told directly, and no further answer is owed.
 */
#pragma once

#include "devices/controller/driver.h"

enum {
    AXIS_DIM_MAX = ATTRIBUTE_NUMBERS_MAX
};

struct axis;

/* One command. It is valid during the call. */
struct leg {
    const double *target; /* for move and define */
    double speed;         /* 0: as the controller has it */
    double accel_time;    /* seconds to reach the speed; 0: as the controller has it */
    int direction;        /* +1 or -1, for jog and home */
    bool continues;       /* a further leg of one move: after backlash, or a retry */
    bool restoring;       /* this define gives back a position that the controller forgot */
};

struct axis_reading {
    const double
        *position; /* read no earlier than `moving`, so that it is final when that is false */
    bool moving;
    bool upper_switch;
    bool lower_switch;
    bool interrupted;  /* the last command was stopped before its end, by anyone */
    const char *fault; /* NULL, or what is wrong, in a few words */
    double resolution; /* how far the hardware's own rounding can put it from a target here */
};

enum axis_memory {
    AXIS_KEEPS_POSITION,
    AXIS_FORGETS_AT_POWER_OFF, /* it then reads zero */
    AXIS_FORGETS_AT_MOUNT,
};

struct axis_driver {
    /* Each of these four is answered by one axis_accepted. All but `move` may be NULL. */
    void (*move)(void *hardware, const struct leg *leg);
    void (*jog)(void *hardware, const struct leg *leg);
    void (*home)(void *hardware, const struct leg *leg);
    void (*define)(void *hardware, const struct leg *leg); /* set the position without moving */
    /* Not answered. It may come at any time, and must not wait behind anything. */
    void (*stop)(void *hardware, bool hard);
    /* Answered by one axis_report, or axis_lost. */
    void (*poll)(void *hardware);
    bool counts_steps;
    bool has_speed;
    bool pushes; /* it calls axis_wake on a change, and needs no polling at rest */
    enum axis_memory memory;
    double usual_tolerance; /* when the configuration gives neither a tolerance nor a step */
};

void axis_attach(struct axis *axis, const struct axis_driver *driver, void *hardware);

/* `failure` is NULL once polls will show the command, else why it was refused. */
void axis_accepted(struct axis *axis, const struct failure *failure);

void axis_report(struct axis *axis, const struct axis_reading *reading);

/* This axis cannot be read. It is offline until a later poll succeeds. */
void axis_lost(struct axis *axis, const struct failure *why);

void axis_wake(struct axis *axis);

/* True from an order's first verb to its outcome, which one report may or may not bring. */
bool axis_has_order(const struct axis *axis);

/* How near its target that order must end. There must be one. */
double axis_order_tolerance(const struct axis *axis);

/*
 * Before the first report of a contact: the controller has been restarted since the last, or cannot
 * tell. A count of zero is then doubted even where it would be plausible.
 */
void axis_note_restart(struct axis *axis);

/* What the hardware says of itself. Each applies unless configured or saved; NULL and 0 say
 * nothing. */
struct axis_facts {
    const char *description;
    const char *units;
    const double *lower_limit; /* infinite for none */
    const double *upper_limit;
    double speed;
    double accel_time;
    double tolerance;
};

void axis_describe(struct axis *axis, const struct axis_facts *facts);
