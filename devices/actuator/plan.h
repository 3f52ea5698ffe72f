/*
 * Every move goes through a plan: the targets asked for, the children's that follow from them, and
 * the parents' that result. All is checked first, and then all start, or none.
 * Only one plan exists at a time.
 */
#pragma once

#include "devices/actuator/readiness.h"

enum plan_role {
    PLAN_ASKED,
    PLAN_DERIVED,  /* a child's target, from a move formula */
    PLAN_KEPT,     /* a sibling that is held at its last good position */
    PLAN_AFFECTED, /* a parent that goes along; only its limits matter */
};

struct plan_entry {
    struct actuator *actuator;
    enum plan_role role;
    double dial[AXIS_DIM_MAX];
};

/* Starts zeroed, or with one of the options set. Ends with plan_free. */
struct plan {
    const struct claim *claim; /* the caller's own, if it has one */
    bool limits_only;          /* as for `load`: do not ask whether it could move now */
    bool open_ended;           /* as for a jog: its parents' limits are watched, not checked */
    bool name_always;          /* name the actuator in a failure, even if it is the only one */
    struct plan_entry *entries;
    size_t count;
    size_t asked_count;          /* the first entries */
    struct coupling **couplings; /* those that it commands */
    size_t coupling_count;
};

int plan_add(struct plan *plan, struct actuator *actuator, const double *target,
             struct failure *failure);

/* The failure names the actuator at fault, unless that is the only one asked. */
int plan_check(struct plan *plan, struct failure *failure);

/* After plan_check has passed. */
void plan_start(struct plan *plan);

/* After plan_start: parks the request on the actuators that were asked, as a group. */
int plan_park(const struct plan *plan, enum activity_moment moment, struct request *request);

void plan_free(struct plan *plan);

/* Plans of one actuator: the first only checks, with an empty plan that holds the options. */
int actuator_check_move(struct actuator *actuator, const double *dial, struct plan options,
                        struct failure *failure);
int actuator_move_dial(struct actuator *actuator, const double *dial, const struct claim *claim,
                       struct failure *failure);

/* For couplings. NULL if the actuator is not in the plan; valid until the next is added. */
struct plan_entry *plan_find(const struct plan *plan, const struct actuator *actuator);
struct plan_entry *plan_append(struct plan *plan, struct actuator *actuator, enum plan_role role,
                               double dial);
