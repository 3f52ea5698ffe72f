#include "devices/actuator/plan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/lifecycle.h"
#include "devices/core/common.h"
#include "devices/core/group.h"

struct plan_entry *plan_find(const struct plan *plan, const struct actuator *actuator)
{
    return plan && actuator->plan_slot ? &plan->entries[actuator->plan_slot - 1] : NULL;
}

struct plan_entry *plan_append(struct plan *plan, struct actuator *actuator, enum plan_role role,
                               double dial)
{
    plan->entries = memory_grow(plan->entries, plan->count, sizeof *plan->entries);
    plan->entries[plan->count] = (struct plan_entry){actuator, role, {dial}};
    actuator->plan_slot = (uint32_t)++plan->count;
    return &plan->entries[plan->count - 1];
}

static void add_asked(struct plan *plan, struct actuator *actuator, const double *dial)
{
    memcpy(plan_append(plan, actuator, PLAN_ASKED, 0)->dial, dial,
           actuator->device->dim * sizeof *dial);
    plan->asked_count++;
}

int plan_add(struct plan *plan, struct actuator *actuator, const double *target,
             struct failure *failure)
{
    double dial[AXIS_DIM_MAX];

    if (actuator->plan_slot)
        return fail(failure, EINVAL, "%s is named twice", actuator->device->name);
    frame_aim_all(actuator, target, dial);
    add_asked(plan, actuator, dial);
    return 0;
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        plan->entries[i].actuator->plan_slot = 0;
    free(plan->entries);
    free(plan->couplings);
    *plan = (struct plan){0};
}

static int check_backlash_room(const struct plan_entry *entry, size_t dimension,
                               struct failure *failure)
{
    const struct actuator *actuator = entry->actuator;
    const double target = frame_round_to_step(actuator, dimension, entry->dial[dimension]);
    const double approach =
        axis_approach(actuator->axis->position[dimension], target,
                      file_number(&actuator->files[ACTUATOR_BACKLASH]), actuator->axis->step);

    if (frame_check_limits(actuator, dimension, target, failure))
        return fail(failure, ERANGE, "at the nearest step, %s", failure->text);
    if (approach != target && frame_check_limits(actuator, dimension, approach, failure))
        return fail(failure, ERANGE, "there is no room to take up backlash: %s", failure->text);
    return 0;
}

static int check_limits(const struct plan *plan, const struct plan_entry *entry,
                        struct failure *failure)
{
    const struct actuator *actuator = entry->actuator;

    for (size_t i = 0; i < actuator->device->dim && !plan->open_ended; i++) {
        if (frame_check_limits(actuator, i, entry->dial[i], failure))
            return failure->code;
        if (actuator->axis && !plan->limits_only && check_backlash_room(entry, i, failure))
            return failure->code;
    }
    return 0;
}

static int check_hardware(const struct plan_entry *entry, struct failure *failure)
{
    const struct actuator *actuator = entry->actuator;
    const struct axis *axis = actuator->axis;
    const double direction = entry->dial[0] - axis->position[0];

    if (actuator->position_lost)
        return fail(
            failure, EIO,
            "the controller has lost its position: home it, or write setdial or setposition");
    if (axis->dim == 1 &&
        ((axis->upper_switch && direction > 0) || (axis->lower_switch && direction < 0)))
        return fail(failure, EIO, "it is on the %s limit switch", frame_side(actuator, direction));
    return 0;
}

static int check_entry(const struct plan *plan, const struct plan_entry *entry,
                       struct failure *failure)
{
    const bool commanded = entry->role <= PLAN_DERIVED && !plan->limits_only;

    if (commanded && actuator_check_ready(entry->actuator, plan->claim, failure))
        return failure->code;
    if (check_limits(plan, entry, failure))
        return failure->code;
    return commanded && entry->actuator->axis ? check_hardware(entry, failure) : 0;
}

static int check_entries(const struct plan *plan, size_t first, struct failure *failure)
{
    for (size_t i = first; i < plan->count; i++) {
        if (check_entry(plan, &plan->entries[i], failure) == 0)
            continue;
        if (i > 0 || plan->name_always)
            failure_about(failure, plan->entries[i].actuator->device->name);
        return failure->code;
    }
    return 0;
}

int plan_check(struct plan *plan, struct failure *failure)
{
    if (check_entries(plan, 0, failure) || couplings_expand(plan, failure))
        return failure->code;
    if (!plan->open_ended && couplings_predict(plan, failure))
        return failure->code;
    return check_entries(plan, plan->asked_count, failure);
}

static void start_real(const struct plan_entry *entry)
{
    const struct order order = actuator_order_to(entry->actuator, entry->dial);

    actuator_set_off(entry->actuator, &order);
}

void plan_start(struct plan *plan)
{
    for (size_t i = 0; i < plan->coupling_count; i++)
        coupling_take_command(plan->couplings[i], plan);
    for (size_t i = 0; i < plan->count; i++) {
        if (plan->entries[i].role > PLAN_DERIVED)
            continue;
        /* A loop's next step would wipe the reason for a refusal before anyone could read it. */
        if (!plan->claim)
            device_report(plan->entries[i].actuator->device, NULL);
        actuator_aim(plan->entries[i].actuator, plan->entries[i].dial);
    }
    for (size_t i = 0; i < plan->count; i++) {
        if (plan->entries[i].role <= PLAN_DERIVED && plan->entries[i].actuator->axis)
            start_real(&plan->entries[i]);
    }
}

int plan_park(const struct plan *plan, enum activity_moment moment, struct request *request)
{
    struct activity **activities = memory_new(plan->asked_count, sizeof(struct activity *));

    for (size_t i = 0; i < plan->asked_count; i++)
        activities[i] = &plan->entries[i].actuator->activity;

    const int outcome = group_park(activities, plan->asked_count, moment, request);
    free(activities);
    return outcome;
}

int actuator_check_move(struct actuator *actuator, const double *dial, struct plan options,
                        struct failure *failure)
{
    add_asked(&options, actuator, dial);

    const int error = plan_check(&options, failure);
    plan_free(&options);
    return error;
}

int actuator_move_dial(struct actuator *actuator, const double *dial, const struct claim *claim,
                       struct failure *failure)
{
    struct plan plan = {.claim = claim};

    add_asked(&plan, actuator, dial);

    const int error = plan_check(&plan, failure);
    if (!error)
        plan_start(&plan);
    plan_free(&plan);
    return error;
}

int actuator_move(struct actuator *actuator, const double *target, const struct claim *claim,
                  struct failure *failure)
{
    double dial[AXIS_DIM_MAX];

    frame_aim_all(actuator, target, dial);
    return actuator_move_dial(actuator, dial, claim, failure);
}
