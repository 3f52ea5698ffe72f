#include "devices/actuator/frame.h"

#include <math.h>

#include "proto/text/number.h"

static const double FULL_CIRCLE = 360;

/* Three more than a step needs, so that steps such as 1/3200 are shown whole. */
enum {
    EXTRA_DECIMALS = 3
};

static double element(const struct actuator *actuator, enum actuator_file file, size_t dimension)
{
    return file_numbers(&actuator->files[file])[dimension];
}

static double sign_of(const struct actuator *actuator)
{
    return file_number(&actuator->files[ACTUATOR_SIGN]);
}

double frame_to_dial(const struct actuator *actuator, size_t dimension, double user)
{
    return sign_of(actuator) * number_add(user, -element(actuator, ACTUATOR_OFFSET, dimension));
}

double frame_to_user(const struct actuator *actuator, size_t dimension, double dial)
{
    return number_add(sign_of(actuator) * dial, element(actuator, ACTUATOR_OFFSET, dimension));
}

static double round_as_steps_allow(const struct actuator *actuator, double number)
{
    const double step = actuator->device->step;

    if (step == 0)
        return number;
    return number_round(number, (int)fmax(0, ceil(-log10(step)) + EXTRA_DECIMALS));
}

double frame_show(const struct actuator *actuator, size_t dimension, double dial)
{
    const double user = round_as_steps_allow(actuator, frame_to_user(actuator, dimension, dial));

    if (!file_flag(&actuator->files[ACTUATOR_CIRCLE]))
        return user;

    const double start = file_number(&actuator->files[ACTUATOR_CIRCLE_START]);
    return number_add(user, -FULL_CIRCLE * floor((user - start) / FULL_CIRCLE));
}

double frame_excess(const struct actuator *actuator, size_t dimension, double dial)
{
    const double lower = element(actuator, ACTUATOR_DIAL_LOWERLIMIT, dimension);
    const double upper = element(actuator, ACTUATOR_DIAL_UPPERLIMIT, dimension);

    if (dial > upper)
        return dial - upper;
    return dial < lower ? dial - lower : 0;
}

double frame_aim(const struct actuator *actuator, size_t dimension, double user)
{
    const double dial = frame_to_dial(actuator, dimension, user);

    if (!file_flag(&actuator->files[ACTUATOR_CIRCLE]))
        return dial;

    const double here = element(actuator, ACTUATOR_DIAL, dimension);
    const double nearest = number_add(dial, FULL_CIRCLE * round((here - dial) / FULL_CIRCLE));
    const double other_way = number_add(nearest, nearest > here ? -FULL_CIRCLE : FULL_CIRCLE);
    const bool blocked = frame_excess(actuator, dimension, nearest) != 0;
    return blocked && frame_excess(actuator, dimension, other_way) == 0 ? other_way : nearest;
}

void frame_aim_all(const struct actuator *actuator, const double *user, double *dial)
{
    for (size_t i = 0; i < actuator->device->dim; i++)
        dial[i] = frame_aim(actuator, i, user[i]);
}

double frame_round_to_step(const struct actuator *actuator, size_t dimension, double dial)
{
    const double step = actuator->device->step;

    if (step == 0 || isinf(dial))
        return dial;

    const double rounded = number_tidy(round(dial / step) * step, fmax(fabs(dial), step));
    const double excess = frame_excess(actuator, dimension, rounded);
    if (excess != 0 && frame_excess(actuator, dimension, dial) == 0)
        return number_add(rounded, -copysign(step, excess));
    return rounded;
}

const char *frame_side(const struct actuator *actuator, double dial_direction)
{
    return dial_direction * sign_of(actuator) > 0 ? "upper" : "lower";
}

int frame_check_limits(const struct actuator *actuator, size_t dimension, double dial,
                       struct failure *failure)
{
    const double excess = frame_excess(actuator, dimension, dial);
    const double present =
        frame_excess(actuator, dimension, element(actuator, ACTUATOR_DIAL, dimension));
    const char *units = device_units(actuator->device);

    /* An axis would take an infinite target for an endless jog. */
    if (!isfinite(dial))
        return fail(failure, ERANGE, "the target is too far away to be a number");
    if (excess == 0 ||
        (actuator->in_contact && excess * present > 0 && fabs(excess) <= fabs(present)))
        return 0;

    const double limit = element(
        actuator, excess > 0 ? ACTUATOR_DIAL_UPPERLIMIT : ACTUATOR_DIAL_LOWERLIMIT, dimension);
    failure_set(failure, ERANGE, "%s is %s the %s limit, %s%s%s",
                number_format(frame_to_user(actuator, dimension, dial)).text,
                excess * sign_of(actuator) > 0 ? "above" : "below", frame_side(actuator, excess),
                number_format(frame_to_user(actuator, dimension, limit)).text, *units ? " " : "",
                units);
    if (actuator->device->dim > 1)
        failure_set(failure, ERANGE, "%s, in dimension %zu", failure->text, dimension + 1);
    return ERANGE;
}

static void publish_shown(struct actuator *actuator, enum actuator_file file, const double *dial)
{
    double user[AXIS_DIM_MAX];

    for (size_t i = 0; i < actuator->device->dim; i++)
        user[i] = frame_show(actuator, i, dial[i]);
    publish_numbers(&actuator->files[file], user, actuator->device->dim);
}

void frame_publish_position(struct actuator *actuator, const double *dial)
{
    double rounded[AXIS_DIM_MAX] = {0};

    for (size_t i = 0; i < actuator->device->dim; i++)
        rounded[i] = round_as_steps_allow(actuator, dial[i]);
    publish_numbers(&actuator->files[ACTUATOR_DIAL], rounded, actuator->device->dim);
    publish_shown(actuator, ACTUATOR_POSITION, rounded);
}

void frame_publish_target(struct actuator *actuator)
{
    publish_shown(actuator, ACTUATOR_TARGET, actuator->dial_target);
    if (!actuator->loaded)
        publish_shown(actuator, ACTUATOR_LOAD, actuator->dial_target);
}

void frame_publish_limits(struct actuator *actuator)
{
    double lower[AXIS_DIM_MAX];
    double upper[AXIS_DIM_MAX];

    for (size_t i = 0; i < actuator->device->dim; i++) {
        const double a = frame_to_user(actuator, i, element(actuator, ACTUATOR_DIAL_LOWERLIMIT, i));
        const double b = frame_to_user(actuator, i, element(actuator, ACTUATOR_DIAL_UPPERLIMIT, i));

        lower[i] = fmin(a, b);
        upper[i] = fmax(a, b);
    }
    publish_numbers(&actuator->files[ACTUATOR_LOWERLIMIT], lower, actuator->device->dim);
    publish_numbers(&actuator->files[ACTUATOR_UPPERLIMIT], upper, actuator->device->dim);
}
