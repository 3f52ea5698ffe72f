/*
 * Pseudo actuators. A coupling's members are computed from its children by `read` formulas, and
 * are moved by computing the children from `move` formulas. A child may be a member of another.
 */
#pragma once

#include "devices/actuator/plan.h"
#include "devices/core/formula.h"

enum {
    COUPLING_DEPTH_MAX = 16,
    COUPLING_FORMULAS_MAX = 64
};

struct coupling_member {
    struct actuator *actuator;
    struct formula *read;
    double excess_at_rest; /* how far beyond a limit it stood when the motion began */
    double uncertainty;
    bool asked;        /* the running move is for its sake; the others are its siblings */
    bool unanswerable; /* its formula has no answer where the children are */
};

struct coupling_move {
    struct actuator *child;
    struct formula *formula;
};

struct coupling {
    char *name;
    struct coupling_member *members;
    size_t member_count;
    struct coupling_move *moves; /* in the order written: each may use the targets before it */
    size_t move_count;
    struct actuator **children; /* every other actuator that a formula names */
    struct observer *child_observers;
    size_t child_count;
    int depth; /* 1 if all its children are real */

    bool running;   /* a child is moving, for whatever reason */
    bool commanded; /* and the move is this coupling's own */
    bool holding;   /* the members' targets are their last good positions */
    bool halting;
    bool settled;
    enum result result;
    struct failure failure;
    struct task reviewing;
    struct timer settling;
};

/* coupling.c: following the children. */
void coupling_start(struct coupling *coupling);
void coupling_child_began(struct coupling *coupling);
void coupling_child_progressed(struct coupling *coupling);
void coupling_child_ended(struct coupling *coupling, const struct actuator *child);
void coupling_take_command(struct coupling *coupling, const struct plan *plan);
void coupling_halt(struct coupling *coupling, const struct halt *halt);
enum actuator_status coupling_status_at_rest(const struct actuator *member);
double coupling_uncertainty(const struct actuator *member);
int coupling_check_ready(const struct coupling *coupling, struct failure *failure);
const char *coupling_mover_name(const struct coupling *coupling);

/* The actuator was moved or redefined on purpose: its parents forget their last good positions. */
void couplings_release(const struct actuator *child);

/* coupling_member.c: computing one member from the children. */
void member_update_position(struct coupling_member *member);
void member_update_target(const struct coupling_member *member);
void member_update_uncertainty(struct coupling_member *member);

/* coupling_plan.c: what a move means for children and for parents. */
int couplings_expand(struct plan *plan, struct failure *failure);
int couplings_predict(struct plan *plan, struct failure *failure);

/* Evaluates with every actuator at its target: the plan's, if `plan` is not NULL and has one. */
int coupling_evaluate_at_targets(struct formula *formula, const struct plan *plan, double *result,
                                 struct failure *failure);

/* The actuator whose position this file is, or NULL. */
struct actuator *actuator_of_position(const struct file *file);
