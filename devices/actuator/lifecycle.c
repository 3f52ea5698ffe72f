#include "devices/actuator/lifecycle.h"

#include <math.h>
#include <string.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/encoder_link.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/oscillation.h"
#include "devices/actuator/retention.h"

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

void actuator_set_off(struct actuator *actuator, const struct order *order)
{
    actuator_begin(actuator);
    retention_note_move(actuator);
    axis_start(actuator->axis, order);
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

void actuator_end_following(struct actuator *actuator)
{
    actuator->following = false;
    actuator_rest_target(actuator);
    activity_record_nothing(&actuator->activity);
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
