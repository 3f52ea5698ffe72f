/* What a plan means for the children below the actuators asked, and for the parents above. */
#include <math.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/frame.h"
#include "proto/text/number.h"

/* How well a move formula must invert its read formula: constants are often rounded. */
static const double AGREEMENT = 1e-4;

struct actuator *actuator_of_position(const struct file *file)
{
    struct actuator *actuator = actuator_of(file_device(file));

    return actuator && file == &actuator->files[ACTUATOR_POSITION] ? actuator : NULL;
}

struct outlook {
    const struct plan *plan;
    const struct coupling *own; /* its members' formulas deal in their dial values */
};

static bool supply_target(void *owner, const struct file *file, double *number)
{
    const struct outlook *outlook = owner;
    const struct actuator *actuator = actuator_of_position(file);
    const struct plan_entry *entry = actuator ? plan_find(outlook->plan, actuator) : NULL;

    if (!actuator || (!entry && !actuator->in_contact))
        return false;

    const double dial = entry ? entry->dial[0] : actuator->dial_target[0];
    if (outlook->own && actuator->coupling == outlook->own)
        *number = dial;
    else if (file_flag(&actuator->files[ACTUATOR_CIRCLE]))
        *number = frame_show(actuator, 0, dial);
    else
        *number = frame_to_user(actuator, 0, dial);
    return true;
}

int coupling_evaluate_at_targets(struct formula *formula, const struct plan *plan, double *result,
                                 struct failure *failure)
{
    return formula_evaluate_with(formula, supply_target, &(struct outlook){plan, NULL}, result,
                                 failure);
}

static bool is_commanded(const struct plan *plan, const struct coupling *coupling)
{
    for (size_t i = 0; i < plan->coupling_count; i++) {
        if (plan->couplings[i] == coupling)
            return true;
    }
    return false;
}

static bool uses(const struct formula *formula, const struct actuator *actuator)
{
    for (size_t i = 0; i < formula_input_count(formula); i++) {
        if (formula_input(formula, i) == &actuator->files[ACTUATOR_POSITION])
            return true;
    }
    return false;
}

static bool is_needed(const struct coupling *coupling, const struct actuator *sibling)
{
    for (size_t i = 0; i < coupling->move_count; i++) {
        if (uses(coupling->moves[i].formula, sibling))
            return true;
    }
    return false;
}

/* A sibling that no move formula uses, as wavelength beside energy, simply goes along. */
static int keep_siblings(struct plan *plan, const struct coupling *coupling,
                         struct failure *failure)
{
    for (size_t i = 0; i < coupling->member_count; i++) {
        struct actuator *member = coupling->members[i].actuator;

        if (plan_find(plan, member) || !is_needed(coupling, member))
            continue;
        if (!member->in_contact)
            return fail(
                failure, EIO,
                "%s cannot be read, so it cannot be kept in place: move both with system/moveto",
                member->device->name);
        plan_append(plan, member, PLAN_KEPT, member->dial_target[0]);
    }
    return 0;
}

static int derive_child(struct plan *plan, const struct coupling *coupling,
                        const struct coupling_move *move, struct failure *failure)
{
    struct outlook outlook = {plan, coupling};
    double target = 0;

    if (formula_evaluate_with(move->formula, supply_target, &outlook, &target, failure))
        return failure_about(failure, move->child->device->name);

    const double dial = frame_aim(move->child, 0, number_tidy(target, fmax(fabs(target), 1e-6)));
    const struct plan_entry *other = plan_find(plan, move->child);
    if (!other)
        plan_append(plan, move->child, PLAN_DERIVED, dial);
    else if (fabs(other->dial[0] - dial) > 1e-9 * fabs(dial))
        return fail(failure, EINVAL, "%s would have to go to both %s and %s",
                    move->child->device->name,
                    number_format(frame_show(move->child, 0, other->dial[0])).text,
                    number_format(frame_show(move->child, 0, dial)).text);
    return 0;
}

/* A move that would end elsewhere than asked must not start, let alone be reported as done. */
static int check_agreement(const struct plan *plan, const struct coupling_member *member,
                           struct failure *failure)
{
    const struct actuator *actuator = member->actuator;
    const struct plan_entry *entry = plan_find(plan, actuator);
    double reached = 0;

    if (!entry || entry->role > PLAN_DERIVED)
        return 0;
    if (coupling_evaluate_at_targets(member->read, plan, &reached, failure))
        return failure_about(failure, actuator->device->name);

    const double allowed = fmax(file_number(&actuator->files[ACTUATOR_TOLERANCE]),
                                AGREEMENT * fmax(fabs(entry->dial[0]), 1e-3));
    if (fabs(reached - entry->dial[0]) <= allowed)
        return 0;
    return fail(failure, ERANGE, "the move formulas would take %s to %.9g, not to %s",
                actuator->device->name, frame_to_user(actuator, 0, reached),
                number_format(frame_to_user(actuator, 0, entry->dial[0])).text);
}

static int expand(struct plan *plan, struct coupling *coupling, struct failure *failure)
{
    plan->couplings = memory_grow(plan->couplings, plan->coupling_count, sizeof(struct coupling *));
    plan->couplings[plan->coupling_count++] = coupling;
    if (keep_siblings(plan, coupling, failure))
        return failure->code;
    for (size_t i = 0; i < coupling->move_count; i++) {
        if (derive_child(plan, coupling, &coupling->moves[i], failure))
            return failure->code;
    }
    for (size_t i = 0; i < coupling->member_count; i++) {
        if (check_agreement(plan, &coupling->members[i], failure))
            return failure->code;
    }
    return 0;
}

/* From the top down, so that a coupling has all of its members' targets before it is expanded. */
int couplings_expand(struct plan *plan, struct failure *failure)
{
    for (int depth = COUPLING_DEPTH_MAX; depth > 0; depth--) {
        for (size_t i = 0; i < plan->count; i++) {
            struct coupling *coupling = plan->entries[i].actuator->coupling;

            if (coupling && coupling->depth == depth && !is_commanded(plan, coupling) &&
                expand(plan, coupling, failure))
                return failure->code;
        }
    }
    return 0;
}

static bool has_limits(const struct actuator *actuator)
{
    return isfinite(file_number(&actuator->files[ACTUATOR_DIAL_LOWERLIMIT])) ||
           isfinite(file_number(&actuator->files[ACTUATOR_DIAL_UPPERLIMIT]));
}

static int predict(struct plan *plan, const struct coupling *coupling, struct failure *failure)
{
    for (size_t i = 0; i < coupling->member_count; i++) {
        const struct coupling_member *member = &coupling->members[i];
        double dial = 0;

        if (plan_find(plan, member->actuator))
            continue;
        if (coupling_evaluate_at_targets(member->read, plan, &dial, failure) == 0)
            plan_append(plan, member->actuator, PLAN_AFFECTED,
                        number_tidy(dial, fmax(fabs(dial), 100)));
        else if (has_limits(member->actuator))
            return fail(failure, failure->code, "the limits of %s cannot be checked: %s",
                        member->actuator->device->name, failure->text);
    }
    return 0;
}

/* From the bottom up, so that each parent is computed from its children's new places. */
int couplings_predict(struct plan *plan, struct failure *failure)
{
    for (int depth = 1; depth <= COUPLING_DEPTH_MAX; depth++) {
        for (size_t i = 0; i < plan->count; i++) {
            const struct actuator *child = plan->entries[i].actuator;

            for (size_t p = 0; p < child->parent_count; p++) {
                if (child->parents[p]->depth == depth && predict(plan, child->parents[p], failure))
                    return failure->code;
            }
        }
    }
    return 0;
}
