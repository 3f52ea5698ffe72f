/* What a real actuator makes of the news from its axis. */
#include <math.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/lifecycle.h"
#include "devices/actuator/oscillation.h"
#include "devices/actuator/retention.h"
#include "devices/core/common.h"
#include "devices/core/setting.h"

static bool has_left_target(const struct actuator *actuator)
{
    const double allowed =
        file_number(&actuator->files[ACTUATOR_TOLERANCE]) + actuator->device->step / 2;

    for (size_t i = 0; i < actuator->device->dim; i++) {
        const double position = actuator->axis->position[i];

        if (fabs(position - actuator->dial_target[i]) > allowed + 1e-9 * fmax(1, fabs(position)))
            return true;
    }
    return false;
}

/* With no order of ours running, the hardware leads. */
static void follow_hardware(struct actuator *actuator, bool was_in_contact)
{
    if (actuator->axis->moving) {
        actuator->following = true;
        actuator_begin(actuator);
    } else if (actuator->following) {
        actuator_end_following(actuator);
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
    if (file_number(&actuator->files[ACTUATOR_SIGN]) > 0)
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
    actuator->heard_from = true;
    actuator->in_contact = false;
    publish_failure(&actuator->files[ACTUATOR_DIAL], EHOSTDOWN);
    publish_failure(&actuator->files[ACTUATOR_POSITION], EHOSTDOWN);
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

    if (!file->configured && !setting_is_saved(file))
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
