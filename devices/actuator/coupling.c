/* A coupling at run time: its members follow the children, and end when those have. */
#include "devices/actuator/coupling.h"

#include <math.h>

#include "devices/actuator/frame.h"
#include "devices/actuator/lifecycle.h"
#include "proto/text/number.h"

static void review(void *owner);

static struct coupling_member *member_for(const struct actuator *actuator)
{
    struct coupling_member *member = actuator->coupling->members;

    while (member->actuator != actuator)
        member++;
    return member;
}

void coupling_child_progressed(struct coupling *coupling)
{
    loop_defer(&coupling->reviewing, review, coupling);
}

static void release(struct coupling *coupling)
{
    if (coupling->commanded)
        return;
    coupling->holding = false;
    coupling_child_progressed(coupling);
    for (size_t i = 0; i < coupling->member_count; i++)
        couplings_release(coupling->members[i].actuator);
}

void couplings_release(const struct actuator *child)
{
    for (size_t i = 0; i < child->parent_count; i++)
        release(child->parents[i]);
}

static double excess_of(const struct coupling_member *member)
{
    return frame_excess(member->actuator, 0, file_number(&member->actuator->files[ACTUATOR_DIAL]));
}

void coupling_child_began(struct coupling *coupling)
{
    release(coupling);
    timer_stop(&coupling->settling);
    coupling->settled = false;
    if (coupling->running)
        return;
    coupling->running = true;
    coupling->halting = false;
    coupling->result = RESULT_DONE;
    for (size_t i = 0; i < coupling->member_count; i++) {
        coupling->members[i].excess_at_rest = fabs(excess_of(&coupling->members[i]));
        actuator_begin(coupling->members[i].actuator);
    }
}

static void note_failure(struct coupling *coupling, enum result result,
                         const struct failure *failure)
{
    if (!coupling->running || coupling->result != RESULT_DONE)
        return;
    coupling->result = result;
    coupling->failure = *failure;
}

void coupling_child_ended(struct coupling *coupling, const struct actuator *child)
{
    if (child->activity.outcome) {
        struct failure failure = *child->activity.outcome;

        failure_about(&failure, child->device->name);
        note_failure(coupling, (enum result)file_number(child->activity.result), &failure);
    }
    coupling_child_progressed(coupling);
}

void coupling_take_command(struct coupling *coupling, const struct plan *plan)
{
    coupling->commanded = true;
    coupling->holding = true;
    for (size_t i = 0; i < coupling->member_count; i++) {
        struct coupling_member *member = &coupling->members[i];
        const struct plan_entry *entry = plan_find(plan, member->actuator);

        member->asked = entry && entry->role <= PLAN_DERIVED;
        if (entry && entry->role == PLAN_AFFECTED) {
            member->actuator->dial_target[0] = entry->dial[0];
            frame_publish_target(member->actuator);
        }
    }
}

static void halt_children(struct coupling *coupling, const struct halt *halt)
{
    coupling->halting = coupling->running;
    for (size_t i = 0; i < coupling->child_count; i++) {
        if (coupling->children[i]->activity.busy)
            actuator_halt(coupling->children[i], halt);
    }
    coupling_child_progressed(coupling);
}

void coupling_halt(struct coupling *coupling, const struct halt *halt)
{
    if (halt->only_ours && !coupling->commanded)
        return;
    note_failure(coupling, RESULT_HALTED, &halt->cause);
    halt_children(coupling, halt);
}

enum actuator_status coupling_status_at_rest(const struct actuator *member)
{
    const struct coupling *coupling = member->coupling;
    enum actuator_status status = ACTUATOR_IDLE;

    if (!coupling)
        return ACTUATOR_OFFLINE;
    if (!member->in_contact)
        return member_for(member)->unanswerable ? ACTUATOR_FAULT : ACTUATOR_OFFLINE;
    for (size_t i = 0; i < coupling->child_count; i++) {
        const double of_child = file_number(&coupling->children[i]->files[ACTUATOR_STATUS]);

        if (of_child >= ACTUATOR_FAULT && of_child > (double)status)
            status = (enum actuator_status)of_child;
    }
    return status;
}

double coupling_uncertainty(const struct actuator *member)
{
    return member_for(member)->uncertainty;
}

int coupling_check_ready(const struct coupling *coupling, struct failure *failure)
{
    for (size_t i = 0; i < coupling->child_count; i++) {
        const struct actuator *child = coupling->children[i];

        if (file_number(&child->files[ACTUATOR_STATUS]) == ACTUATOR_OFFLINE)
            return fail(failure, EHOSTDOWN, "its child %s is offline", child->device->name);
    }
    if (coupling->move_count == 0)
        return fail(failure, ENOTSUP, "it can only be read: [coupling %s] has no move formula",
                    coupling->name);
    return 0;
}

const char *coupling_mover_name(const struct coupling *coupling)
{
    for (size_t i = 0; i < coupling->member_count; i++) {
        if (coupling->members[i].asked)
            return coupling->members[i].actuator->device->name;
    }
    return coupling->name;
}

static bool is_homing(const struct actuator *actuator)
{
    if (actuator->axis)
        return axis_order(actuator->axis) && axis_order(actuator->axis)->kind >= ORDER_HOME;
    for (size_t i = 0; i < actuator->coupling->child_count; i++) {
        if (is_homing(actuator->coupling->children[i]))
            return true;
    }
    return false;
}

static void watch_limits(struct coupling *coupling, struct coupling_member *member)
{
    const struct actuator *actuator = member->actuator;
    struct halt halt = {.only_ours = true};

    member_update_uncertainty(member);
    if (coupling->halting || !actuator->in_contact || is_homing(actuator) ||
        fabs(excess_of(member)) <= member->excess_at_rest + member->uncertainty)
        return;
    failure_set(&halt.cause, ECANCELED, "halted because %s passed its %s limit",
                actuator->device->name, frame_side(actuator, excess_of(member)));
    note_failure(coupling, RESULT_HALTED, &halt.cause);
    halt_children(coupling, &halt);
}

static void check_arrival(struct coupling *coupling, const struct coupling_member *member)
{
    const struct actuator *actuator = member->actuator;
    const double tolerance = file_number(&actuator->files[ACTUATOR_TOLERANCE]);
    const double miss =
        fabs(file_number(&actuator->files[ACTUATOR_DIAL]) - actuator->dial_target[0]);
    struct failure failure;

    if (!member->asked || (actuator->in_contact && (tolerance == 0 || miss <= tolerance)))
        return;
    if (actuator->in_contact)
        failure_set(&failure, EIO, "%s ended %.6g from its target, and the tolerance is %s",
                    actuator->device->name, miss, number_format(tolerance).text);
    else
        failure_set(&failure, EIO, "%s cannot be read after the move", actuator->device->name);
    note_failure(coupling, RESULT_MISSED, &failure);
}

static void finish(struct coupling *coupling)
{
    for (size_t i = 0; i < coupling->member_count; i++)
        check_arrival(coupling, &coupling->members[i]);
    timer_stop(&coupling->settling);
    coupling->running = false;
    coupling->commanded = false;
    for (size_t i = 0; i < coupling->member_count; i++) {
        struct coupling_member *member = &coupling->members[i];

        /* The one that was moving stays where it stopped; its siblings keep their good targets. */
        if (member->asked && coupling->result != RESULT_DONE)
            actuator_rest_target(member->actuator);
        member->asked = false;
        actuator_end(member->actuator, coupling->result, &coupling->failure);
    }
}

static void settled(void *owner)
{
    struct coupling *coupling = owner;

    coupling->settled = true;
    review(coupling);
}

static void settle_and_finish(struct coupling *coupling)
{
    double seconds = 0;

    for (size_t i = 0; i < coupling->member_count; i++) {
        if (coupling->members[i].asked)
            seconds =
                fmax(seconds, file_number(&coupling->members[i].actuator->files[ACTUATOR_SETTLE]));
    }
    if (seconds == 0 || coupling->settled || coupling->result != RESULT_DONE)
        finish(coupling);
    else if (!timer_running(&coupling->settling))
        timer_start(&coupling->settling, seconds, settled, coupling);
}

static void halt_after_failure(struct coupling *coupling)
{
    struct halt halt = {0};

    failure_set(&halt.cause, ECANCELED, "halted because of %s", coupling->failure.text);
    halt_children(coupling, &halt);
}

static void review_motion(struct coupling *coupling)
{
    bool any_busy = false;
    bool all_accepted = coupling->result == RESULT_DONE;

    for (size_t i = 0; i < coupling->child_count; i++) {
        const struct actuator *child = coupling->children[i];

        any_busy = any_busy || child->activity.busy;
        all_accepted = all_accepted && (child->accepted || !child->activity.busy);
    }
    if (!any_busy) {
        settle_and_finish(coupling);
        return;
    }
    if (coupling->commanded && coupling->result != RESULT_DONE && !coupling->halting)
        halt_after_failure(coupling);
    for (size_t i = 0; i < coupling->member_count; i++) {
        watch_limits(coupling, &coupling->members[i]);
        if (all_accepted && !coupling->members[i].actuator->accepted)
            actuator_accept(coupling->members[i].actuator);
    }
}

static void review(void *owner)
{
    struct coupling *coupling = owner;

    for (size_t i = 0; i < coupling->member_count; i++) {
        member_update_position(&coupling->members[i]);
        if (!coupling->holding)
            member_update_target(&coupling->members[i]);
    }
    if (coupling->running)
        review_motion(coupling);
    for (size_t i = 0; i < coupling->member_count; i++)
        actuator_publish_status(coupling->members[i].actuator);
}

static void input_changed(void *owner, struct file *file)
{
    if (actuator_of_position(file))
        coupling_child_progressed(owner);
    else
        release(owner);
}

static void child_changed(void *owner, struct file *file)
{
    const struct actuator *child = actuator_of(file_device(file));

    if (file == &child->files[ACTUATOR_STATUS] || file == &child->files[ACTUATOR_TARGET])
        coupling_child_progressed(owner);
}

void coupling_start(struct coupling *coupling)
{
    coupling->child_observers = memory_new(coupling->child_count, sizeof(struct observer));
    for (size_t i = 0; i < coupling->child_count; i++)
        observe_device(&coupling->child_observers[i], coupling->children[i]->device, child_changed,
                       coupling);
    for (size_t i = 0; i < coupling->member_count; i++)
        formula_observe(coupling->members[i].read, input_changed, coupling);
    for (size_t i = 0; i < coupling->child_count; i++) {
        if (coupling->children[i]->activity.busy)
            coupling_child_began(coupling);
    }
    coupling_child_progressed(coupling);
}
