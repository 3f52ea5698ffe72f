/* Actuators as other devices see them. Positions here are in user coordinates. */
#pragma once

#include "devices/actuator/axis.h"
#include "devices/core/beamline.h"

/* The rows of the table, and so the indices of `files`. Keys are applied in this order. */
enum actuator_file {
    ACTUATOR_STATUS,
    ACTUATOR_POSITION,
    ACTUATOR_TARGET,
    ACTUATOR_DIM,
    ACTUATOR_UNITS,
    ACTUATOR_STEP,
    ACTUATOR_LOAD,
    ACTUATOR_MOVE,
    ACTUATOR_MOVENOW,
    ACTUATOR_MOVETO,
    ACTUATOR_MOVEBY,
    ACTUATOR_HOME,
    ACTUATOR_JOG,
    ACTUATOR_OSCILLATE,
    ACTUATOR_HALT,
    ACTUATOR_WAIT,
    ACTUATOR_RESULT,
    ACTUATOR_DIAL,
    ACTUATOR_SIGN,
    ACTUATOR_OFFSET,
    ACTUATOR_SETPOSITION,
    ACTUATOR_SETDIAL,
    ACTUATOR_LOWERLIMIT,
    ACTUATOR_UPPERLIMIT,
    ACTUATOR_DIAL_LOWERLIMIT,
    ACTUATOR_DIAL_UPPERLIMIT,
    ACTUATOR_MAX_SPEED,
    ACTUATOR_SPEED,
    ACTUATOR_ACCEL,
    ACTUATOR_BACKLASH,
    ACTUATOR_SETTLE,
    ACTUATOR_TOLERANCE,
    ACTUATOR_RETRIES,
    ACTUATOR_TIMEOUT,
    ACTUATOR_CIRCLE,
    ACTUATOR_LOCKED,
    ACTUATOR_CIRCLE_START,
    ACTUATOR_HOME_DIRECTION,
    ACTUATOR_HOME_SPEED,
    ACTUATOR_RESTORE,
    ACTUATOR_FILE_COUNT,
};

enum actuator_status {
    ACTUATOR_IDLE,
    ACTUATOR_MOVING,
    ACTUATOR_AT_UPPER_LIMIT,
    ACTUATOR_AT_LOWER_LIMIT,
    ACTUATOR_FAULT,
    ACTUATOR_OFFLINE,
};

/* Exclusive use, as by a feedback loop. Other moves get EBUSY; a halt calls `halted`. */
struct claim {
    const char *holder; /* as in "its feedback loop" */
    void (*halted)(void *owner);
    void *owner;
};

struct actuator {
    struct device *device;
    struct file *files;
    struct activity activity;
    const struct claim *claim;

    /* The rest is for this folder. */
    struct binding binding;
    struct axis *axis;         /* a real actuator has this, */
    struct coupling *coupling; /* and a pseudo actuator this */
    struct coupling **parents; /* the couplings that read or move it */
    size_t parent_count;
    struct oscillation *oscillation;
    struct encoder_link *encoder;
    uint32_t plan_slot; /* its place in the plan being made, from 1 */
    bool heard_from;    /* the first contact has succeeded or failed */
    bool in_contact;    /* its position is known */
    bool position_lost; /* the controller forgot it: only homing or calibration may follow */
    bool loaded;        /* until then, `load` follows the position */
    bool ever_moved;
    bool ever_greeted;
    bool just_restored;
    bool accepted;
    bool following;       /* someone else is moving it */
    double dial_target[]; /* as asked, before rounding to steps */
};

extern const struct section_type ACTUATOR_SECTION;
extern const struct section_type COUPLING_SECTION;

/* NULL if the device is of another kind. */
struct actuator *actuator_of(const struct device *device);

/* NULL gives it up. Until then the saved state has it as moving, so that a fast loop costs no
 * writes. */
void actuator_set_claim(struct actuator *actuator, const struct claim *claim);

/* Checks and starts one move, through a plan. `claim` is the caller's own, or NULL. */
int actuator_move(struct actuator *actuator, const double *target, const struct claim *claim,
                  struct failure *failure);
