/* Between the client's angles and an actuator's positions: offset, sign and cuts. */
#include <math.h>

#include "fs/serve/ggcs/server.h"
#include "proto/text/number.h"
#include "proto/text/units.h"

static const double TURN = 360;

static double setting(const struct ggcs_axis *axis, enum ggcs_axis_file index)
{
    return file_number(&axis->settings[index]);
}

static const char *name_of(const struct ggcs_axis *axis)
{
    return file_attribute(&axis->settings[GGCS_ACTUATOR])->name;
}

double ggcs_axis_from_degrees(const struct ggcs_axis *axis, double degrees)
{
    units_convert(&degrees, "deg", device_units(axis->actuator));
    return degrees;
}

static double degrees_in(const struct ggcs_axis *axis, const char *file)
{
    double number = file_number(device_file(axis->actuator, file));

    if (isfinite(number))
        units_convert(&number, device_units(axis->actuator), "deg");
    return number;
}

/* Adding zero turns -0 into 0. */
static double angle_at(const struct ggcs_axis *axis, double degrees)
{
    return setting(axis, GGCS_SIGN) * (degrees - setting(axis, GGCS_OFFSET)) + 0.0;
}

static double uncut_degrees(const struct ggcs_axis *axis)
{
    return number_add(setting(axis, GGCS_OFFSET), setting(axis, GGCS_SIGN) * axis->target);
}

static bool was_moved_by_others(const struct ggcs_axis *axis)
{
    return degrees_in(axis, "target") != axis->seen_target;
}

static int check_online(const struct ggcs_axis *axis, struct failure *failure)
{
    if (device_file(axis->actuator, "position")->error)
        return fail(failure, EHOSTDOWN, "%s is offline", axis->actuator->name);
    return 0;
}

int ggcs_axis_refresh(struct ggcs_axis *axis, struct failure *failure)
{
    axis->pending = false;
    if (!axis->actuator)
        return 0;
    axis->known = false;
    if (check_online(axis, failure))
        return failure->code;
    if (was_moved_by_others(axis))
        axis->cut = 0;
    axis->seen_target = degrees_in(axis, "target");
    axis->target = angle_at(axis, degrees_in(axis, "position") + axis->cut);
    axis->known = true;
    return 0;
}

int ggcs_axis_follow(struct ggcs_axis *axis, struct failure *failure)
{
    if (!axis->actuator || axis->pending)
        return 0;
    if (axis->known && !was_moved_by_others(axis))
        return check_online(axis, failure);
    return ggcs_axis_refresh(axis, failure);
}

/* The client may count an angle in another turn than its limits. */
static int check_limits(const struct ggcs_axis *axis, struct failure *failure)
{
    const double low = axis->limits[0];
    const double high = axis->limits[1];
    const double turns = ceil((low - axis->target) / TURN);

    if (!axis->has_limits || low >= high || number_add(axis->target, turns * TURN) <= high)
        return 0;
    return fail(failure, ERANGE, "%s %s is outside the limits that the client set, %s to %s",
                name_of(axis), number_format(axis->target).text, number_format(low).text,
                number_format(high).text);
}

int ggcs_axis_aim(const struct ggcs_axis *axis, double *position, struct failure *failure)
{
    const double low = setting(axis, GGCS_LOW_CUT);
    const double high = setting(axis, GGCS_HIGH_CUT);
    double degrees = uncut_degrees(axis);

    if (check_limits(axis, failure))
        return failure->code;
    if (degrees > high)
        degrees = number_add(degrees, -TURN * ceil((degrees - high) / TURN));
    else if (degrees < low)
        degrees = number_add(degrees, TURN * ceil((low - degrees) / TURN));
    if (degrees < low || degrees > high)
        return fail(failure, ERANGE, "no turn of %s %s lies between the cuts, %s and %s",
                    name_of(axis), number_format(axis->target).text, number_format(low).text,
                    number_format(high).text);
    *position = ggcs_axis_from_degrees(axis, degrees);
    return 0;
}

void ggcs_axis_note_sent(struct ggcs_axis *axis)
{
    axis->seen_target = degrees_in(axis, "target");
    axis->cut = TURN * round((uncut_degrees(axis) - axis->seen_target) / TURN);
}

void ggcs_axis_limits(const struct ggcs_axis *axis, double *limits)
{
    limits[0] = axis->has_limits ? axis->limits[0] : -TURN;
    limits[1] = axis->has_limits ? axis->limits[1] : TURN;
    if (axis->has_limits || !axis->actuator)
        return;

    const double one = angle_at(axis, degrees_in(axis, "lowerlimit"));
    const double other = angle_at(axis, degrees_in(axis, "upperlimit"));
    if (isfinite(fmin(one, other)))
        limits[0] = fmin(one, other);
    if (isfinite(fmax(one, other)))
        limits[1] = fmax(one, other);
}
