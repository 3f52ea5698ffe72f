/*
 * The motion state machine of one real actuator, in dial coordinates. It turns an order into legs
 * for the driver, and readings into exactly one outcome.
 *
 *   OFFLINE -> IDLE -> STARTING -> RUNNING -> SETTLING -> VERIFYING -> IDLE
 *                         ^-----------+-------------------------+       (backlash leg, retry)
 *
 * A halt leads from any of these to STOPPING, and losing the hardware to OFFLINE. FOLLOWING is
 * motion that someone else started.
 */
#pragma once

#include "devices/actuator/axis_driver.h"
#include "devices/core/activity.h"

enum axis_state {
    AXIS_OFFLINE,
    AXIS_IDLE,
    AXIS_FOLLOWING,
    AXIS_STARTING, /* the driver has a command; no reading can end it yet */
    AXIS_RUNNING,
    AXIS_SETTLING,
    AXIS_VERIFYING, /* settled; waiting for a reading taken since */
    AXIS_STOPPING,
};

enum order_kind {
    ORDER_MOVE,
    ORDER_JOG,
    ORDER_HOME,
    ORDER_DEFINE,
    ORDER_RESTORE
};

struct order {
    enum order_kind kind;
    double target[AXIS_DIM_MAX]; /* for a jog, where the soft limit ends it; may be infinite */
    double lower[AXIS_DIM_MAX];  /* no backlash leg goes beyond these */
    double upper[AXIS_DIM_MAX];
    int direction; /* of homing, and of the limit that ends a jog */
    double speed;
    double accel_time;
    double backlash;
    double settle;
    double tolerance;
    double timeout; /* for each leg; 0 to derive it from the speed */
    double stall;   /* how far the readback may fall behind the motor; 0 for no check */
    int retries;
};

/* None of these comes from inside axis_start or axis_halt. */
struct axis_events {
    void (*sampled)(void *owner); /* a new position, or a change between IDLE and FOLLOWING */
    void (*accepted)(void *owner);
    /* A limit is in the dial's sense, and the failure's text then only names its sort. */
    void (*ended)(void *owner, const struct order *order, enum result result,
                  const struct failure *failure);
    void (*lost)(void *owner,
                 const struct failure *why); /* before `ended`, if an order was running */
    void (*described)(void *owner, const struct axis_facts *facts);
};

/* A second opinion on the position. `read` is answered by one axis_read_back. */
struct readback {
    void (*read)(void *owner);
    void *owner;
};

struct axis {
    const struct axis_driver *driver;
    void *hardware;
    const struct axis_events *events;
    void *owner;
    size_t dim;
    double step; /* dial units for each of the controller's steps; may be negative or 0 */
    struct readback readback;
    struct poller poller;
    enum axis_state state;
    struct run *run; /* the order in progress */

    /* The last reading. */
    double *position;
    double motor_position; /* the controller's own; it differs only with a readback */
    double resolution;     /* as last reported: no tolerance can be finer */
    double sampled_at;
    double seen_speed;
    char *fault;
    bool upper_switch;
    bool lower_switch;
    bool moving;
    bool interrupted;

    bool restarted; /* the driver said so, and the position has yet to be judged */
    bool stop_owed; /* as soon as the hardware is back */
};

/* The caller then has a driver attach, and starts the poller. */
struct axis *axis_new(size_t dim, const struct axis_events *events, void *owner);
void axis_free(struct axis *axis);

/* The axis must be IDLE. */
void axis_start(struct axis *axis, const struct order *order);

void axis_halt(struct axis *axis, const struct halt *halt);

/* The position in dial units, or the reason why there is none. */
void axis_read_back(struct axis *axis, double position, const struct failure *failure);

/* NULL when no order is running. */
const struct order *axis_order(const struct axis *axis);

/* Where a move from `from` to `to` must go first to take up backlash; `to` if it need not. */
double axis_approach(double from, double to, double backlash, double step);
