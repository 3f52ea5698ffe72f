#include "devices/actuator/lifecycle.h"

#include <math.h>
#include <string.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/encoder_link.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/oscillation.h"
#include "devices/actuator/retention.h"
#include "devices/core/common.h"

/* Motors that are started together may really start this far apart. */
static const double START_SKEW_SECONDS = 0.02;

static double setting(const struct actuator *actuator, enum actuator_file file)
{
    return file_number(&actuator->files[file]);
}

static size_t size_of_position(const struct actuator *actuator)
{
    return actuator->device->dim * sizeof(double);
}

struct order actuator_order(const struct actuator *actuator, enum order_kind kind)
{
    struct order order = {
        .kind = kind,
        .speed = setting(actuator, ACTUATOR_SPEED),
        .accel_time = setting(actuator, ACTUATOR_ACCEL),
        .backlash = setting(actuator, ACTUATOR_BACKLASH),
        .settle = kind <= ORDER_HOME ? setting(actuator, ACTUATOR_SETTLE) : 0,
        .tolerance = setting(actuator, ACTUATOR_TOLERANCE),
        .timeout = setting(actuator, ACTUATOR_TIMEOUT),
        .retries = (int)setting(actuator, ACTUATOR_RETRIES),
        .stall = encoder_link_stall(actuator->encoder),
    };

    memcpy(order.lower, file_numbers(&actuator->files[ACTUATOR_DIAL_LOWERLIMIT]),
           size_of_position(actuator));
    memcpy(order.upper, file_numbers(&actuator->files[ACTUATOR_DIAL_UPPERLIMIT]),
           size_of_position(actuator));
    return order;
}

struct order actuator_order_to(const struct actuator *actuator, const double *dial)
{
    struct order order = actuator_order(actuator, ORDER_MOVE);

    for (size_t i = 0; i < actuator->device->dim; i++)
        order.target[i] = frame_round_to_step(actuator, i, dial[i]);
    return order;
}

static enum actuator_status status_at_rest(const struct actuator *actuator)
{
    const struct axis *axis = actuator->axis;
    const bool reversed = setting(actuator, ACTUATOR_SIGN) < 0;

    if (!axis)
        return coupling_status_at_rest(actuator);
    if (!actuator->in_contact)
        return ACTUATOR_OFFLINE;
    if (axis->fault || actuator->position_lost || (axis->upper_switch && axis->lower_switch))
        return ACTUATOR_FAULT;
    if (axis->upper_switch || axis->lower_switch)
        return axis->upper_switch != reversed ? ACTUATOR_AT_UPPER_LIMIT : ACTUATOR_AT_LOWER_LIMIT;
    return ACTUATOR_IDLE;
}

void actuator_publish_status(struct actuator *actuator)
{
    const double status = actuator->activity.busy ? ACTUATOR_MOVING : status_at_rest(actuator);

    if (status != setting(actuator, ACTUATOR_STATUS))
        publish_number(&actuator->files[ACTUATOR_STATUS], status);
}

void actuator_begin(struct actuator *actuator)
{
    if (actuator->activity.busy)
        return;
    actuator->accepted = false;
    actuator->ever_moved = true;
    activity_begin(&actuator->activity);
    actuator_publish_status(actuator);
    for (size_t i = 0; i < actuator->parent_count; i++)
        coupling_child_began(actuator->parents[i]);
}

void actuator_accept(struct actuator *actuator)
{
    actuator->accepted = true;
    activity_accept(&actuator->activity);
    for (size_t i = 0; i < actuator->parent_count; i++)
        coupling_child_progressed(actuator->parents[i]);
}

static void announce_end(struct actuator *actuator)
{
    if (actuator->axis)
        retention_note_rest(actuator);
    actuator_publish_status(actuator);
    for (size_t i = 0; i < actuator->parent_count; i++)
        coupling_child_ended(actuator->parents[i], actuator);
    activity_wake(&actuator->activity);
}

void actuator_end(struct actuator *actuator, enum result result, const struct failure *failure)
{
    if (result != RESULT_DONE && actuator->axis)
        actuator_rest_target(actuator);
    activity_record(&actuator->activity, result, failure);
    announce_end(actuator);
}

void actuator_aim(struct actuator *actuator, const double *dial)
{
    memcpy(actuator->dial_target, dial, size_of_position(actuator));
    actuator->loaded = false;
    frame_publish_target(actuator);
    actuator->loaded = true;
}

void actuator_rest_target(struct actuator *actuator)
{
    if (!actuator->in_contact)
        return;
    memcpy(actuator->dial_target, file_numbers(&actuator->files[ACTUATOR_DIAL]),
           size_of_position(actuator));
    frame_publish_target(actuator);
}

void actuator_lose_contact(struct actuator *actuator)
{
    actuator->heard_from = true;
    actuator->in_contact = false;
    publish_failure(&actuator->files[ACTUATOR_DIAL], EHOSTDOWN);
    publish_failure(&actuator->files[ACTUATOR_POSITION], EHOSTDOWN);
}

void actuator_set_claim(struct actuator *actuator, const struct claim *claim)
{
    actuator->claim = NULL;
    if (actuator->axis && (claim || actuator->activity.busy))
        retention_note_move(actuator);
    else if (actuator->axis)
        retention_note_rest(actuator);
    actuator->claim = claim;
}

/* A loop on a parent would only move it again. */
static void tell_claims_of_halt(const struct actuator *actuator)
{
    if (actuator->claim)
        actuator->claim->halted(actuator->claim->owner);
    for (size_t p = 0; p < actuator->parent_count; p++) {
        for (size_t m = 0; m < actuator->parents[p]->member_count; m++)
            tell_claims_of_halt(actuator->parents[p]->members[m].actuator);
    }
}

void actuator_halt(struct actuator *actuator, const struct halt *halt)
{
    tell_claims_of_halt(actuator);
    if (actuator->oscillation)
        oscillation_halt(actuator->oscillation, halt);
    if (actuator->axis)
        axis_halt(actuator->axis, halt);
    else if (actuator->coupling)
        coupling_halt(actuator->coupling, halt);
}

double actuator_uncertainty(const struct actuator *actuator)
{
    const struct axis *axis = actuator->axis;

    if (!axis)
        return coupling_uncertainty(actuator);

    const double speed = fmax(axis_order(axis) ? axis_order(axis)->speed : 0, axis->seen_speed);
    return setting(actuator, ACTUATOR_TOLERANCE) +
           speed * (clock_now() - axis->sampled_at + START_SKEW_SECONDS);
}

static bool has_left_target(const struct actuator *actuator)
{
    const double allowed = setting(actuator, ACTUATOR_TOLERANCE) + actuator->device->step / 2;

    for (size_t i = 0; i < actuator->device->dim; i++) {
        const double position = actuator->axis->position[i];

        if (fabs(position - actuator->dial_target[i]) > allowed + 1e-9 * fmax(1, fabs(position)))
            return true;
    }
    return false;
}

static void end_following(struct actuator *actuator)
{
    actuator->following = false;
    actuator_rest_target(actuator);
    activity_record_nothing(&actuator->activity);
    announce_end(actuator);
}

/* With no order of ours running, the hardware leads. */
static void follow_hardware(struct actuator *actuator, bool was_in_contact)
{
    if (actuator->axis->moving) {
        actuator->following = true;
        actuator_begin(actuator);
    } else if (actuator->following) {
        end_following(actuator);
    } else if (!was_in_contact || has_left_target(actuator)) {
        actuator_rest_target(actuator);
        retention_note_rest(actuator);
        couplings_release(actuator);
    }
    actuator_publish_status(actuator);
}

static void sampled(void *owner)
{
    struct actuator *actuator = owner;
    const struct order *order = axis_order(actuator->axis);
    const bool was_in_contact = actuator->in_contact;
    const bool at_rest = !order && !actuator->oscillation;

    if (order ? order->kind == ORDER_RESTORE : at_rest && retention_intervenes(actuator))
        return;
    actuator->heard_from = true;
    actuator->in_contact = true;
    frame_publish_position(actuator, actuator->axis->position);
    if (actuator->oscillation)
        oscillation_sampled(actuator->oscillation);
    if (at_rest)
        follow_hardware(actuator, was_in_contact);
}

static void accepted(void *owner)
{
    struct actuator *actuator = owner;

    if (actuator->oscillation)
        oscillation_accepted(actuator->oscillation);
    if (actuator->activity.busy)
        actuator_accept(actuator);
}

static enum result in_user_sense(const struct actuator *actuator, enum result result)
{
    if (setting(actuator, ACTUATOR_SIGN) > 0)
        return result;
    if (result == RESULT_UPPER_LIMIT)
        return RESULT_LOWER_LIMIT;
    return result == RESULT_LOWER_LIMIT ? RESULT_UPPER_LIMIT : result;
}

static void ended(void *owner, const struct order *order, enum result result,
                  const struct failure *failure)
{
    struct actuator *actuator = owner;
    struct failure at_limit;

    if (order->kind == ORDER_RESTORE) {
        retention_restored(actuator, failure);
        return;
    }
    result = in_user_sense(actuator, result);
    if (result == RESULT_UPPER_LIMIT || result == RESULT_LOWER_LIMIT) {
        failure_set(&at_limit, failure->code, "it reached the %s %s",
                    result == RESULT_UPPER_LIMIT ? "upper" : "lower", failure->text);
        failure = &at_limit;
    }
    if (order->kind >= ORDER_HOME && result == RESULT_DONE) {
        actuator->position_lost = false;
        actuator->loaded = false;
        actuator_rest_target(actuator);
    }
    if (actuator->oscillation)
        oscillation_leg_ended(actuator->oscillation, result, failure);
    else
        actuator_end(actuator, result, failure);
}

static void lost(void *owner, const struct failure *why)
{
    struct actuator *actuator = owner;

    device_report_loss(actuator->device, why, actuator->in_contact);
    actuator_lose_contact(actuator);
    if (actuator->following) {
        actuator->following = false;
        actuator_end(actuator, RESULT_OFFLINE, why);
    }
    actuator_publish_status(actuator);
}

static void adopt(struct actuator *actuator, enum actuator_file index, const double *numbers,
                  size_t count)
{
    struct file *file = &actuator->files[index];

    if (!file->configured && !state_get(actuator->device->name, file_attribute(file)->name))
        publish_numbers(file, numbers, count);
}

static void described(void *owner, const struct axis_facts *facts)
{
    struct actuator *actuator = owner;

    if (facts->description)
        device_describe(actuator->device, facts->description);
    if (facts->units && !actuator->files[ACTUATOR_UNITS].configured)
        publish_text(&actuator->files[ACTUATOR_UNITS], facts->units);
    if (facts->lower_limit)
        adopt(actuator, ACTUATOR_DIAL_LOWERLIMIT, facts->lower_limit, actuator->device->dim);
    if (facts->upper_limit)
        adopt(actuator, ACTUATOR_DIAL_UPPERLIMIT, facts->upper_limit, actuator->device->dim);
    if (facts->speed > 0)
        adopt(actuator, ACTUATOR_SPEED, &facts->speed, 1);
    if (facts->accel_time > 0)
        adopt(actuator, ACTUATOR_ACCEL, &facts->accel_time, 1);
    if (facts->tolerance > 0)
        adopt(actuator, ACTUATOR_TOLERANCE, &facts->tolerance, 1);
    frame_publish_limits(actuator);
}

const struct axis_events ACTUATOR_AXIS_EVENTS = {sampled, accepted, ended, lost, described};
