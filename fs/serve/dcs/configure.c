/* A configure message holds all of a motor's numbers. Those that differ become writes. */
#include <math.h>

#include "devices/core/access.h"
#include "fs/serve/dcs/desk.h"
#include "proto/text/number.h"

struct change {
    struct peer *peer;
    struct offer *offer;
    struct dcs_motor present;
    struct dcs_motor wanted;
    bool failed; /* the rest is then left alone */
};

static bool differs(double a, double b)
{
    return a != b && !(fabs(a - b) < DCS_RESOLUTION);
}

static void set(struct change *change, const char *file, double number)
{
    if (!change->failed)
        change->failed =
            chore_write(chore_new(change->peer, change->offer, NULL), change->offer->device, file,
                        isinf(number) ? "none" : number_format(number).text);
}

static double backlash_of(const struct dcs_motor *motor)
{
    return motor->backlash_on ? motor->backlash : 0;
}

/* Steps are counted on the scale that came with them. */
static void set_speeds(struct change *change)
{
    const struct dcs_motor *present = &change->present;
    const struct dcs_motor *wanted = &change->wanted;

    if (wanted->speed != present->speed || differs(wanted->scale, present->scale))
        set(change, "speed", dcs_motor_in_units(wanted, wanted->speed));
    if (wanted->accel != present->accel)
        set(change, "accel", dcs_motor_accel_time(wanted));
}

/* In an order that never has one pass the other. */
static void set_limits(struct change *change)
{
    const double lower = dcs_motor_lower(&change->wanted);
    const double upper = dcs_motor_upper(&change->wanted);
    const double upper_now = file_number(device_file(change->offer->device, "upperlimit"));
    const double lower_now = file_number(device_file(change->offer->device, "lowerlimit"));

    if (upper > upper_now && differs(upper, upper_now))
        set(change, "upperlimit", upper);
    if (differs(lower, lower_now))
        set(change, "lowerlimit", lower);
    if (upper < upper_now && differs(upper, upper_now))
        set(change, "upperlimit", upper);
}

static void set_calibration(struct change *change)
{
    const struct dcs_motor *present = &change->present;
    const struct dcs_motor *wanted = &change->wanted;
    const double sign = file_number(device_file(change->offer->device, "sign"));

    if (present->locked && !wanted->locked)
        set(change, "locked", 0);
    if (differs(wanted->position, present->position))
        set(change, "setposition", wanted->position);
    set_limits(change);
    if (wanted->is_real && backlash_of(wanted) != backlash_of(present))
        set(change, "backlash", sign * dcs_motor_in_units(wanted, backlash_of(wanted)));
    if (wanted->locked && !present->locked)
        set(change, "locked", 1);
}

static int check(const struct change *change, struct failure *failure)
{
    const struct dcs_motor *present = &change->present;
    const struct dcs_motor *wanted = &change->wanted;

    if (change->peer->desk->is_dcss && !access_is_staff(&change->peer->session->caller))
        return fail(failure, EACCES, "configuring is for staff only");
    if (change->peer->is_beamfs)
        return 0;
    if (wanted->is_real &&
        (differs(wanted->scale, present->scale) || wanted->reverse != present->reverse))
        return fail(failure, ENOTSUP, "scale and direction are set by step, in beamfs's own file");
    if (dcs_motor_lower(wanted) > dcs_motor_upper(wanted))
        return fail(failure, EINVAL, "the lower limit is above the upper");
    if (change->offer->is_busy)
        return fail(failure, EBUSY, "it is moving");
    return 0;
}

void take_configure(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    struct dcs_entry entry = offer_entry(offer);
    struct change change = {peer, offer, .present = entry.motor};
    struct failure failure = {EINVAL, "the configuration lacks a number"};

    dcs_entry_free(&entry);
    change.failed = !dcs_motor_parse_configure(message, change.present.is_real, &change.wanted) ||
                    check(&change, &failure);
    if (change.failed)
        peer_complain(peer, offer->name, &failure);
    /* Another beamfs only means to set the speed, and its other numbers may be out of date. */
    if (!peer->is_beamfs)
        set_calibration(&change);
    if (change.present.is_real)
        set_speeds(&change);
    if (peer->is_beamfs)
        peer->wrong_speed = change.failed ? offer : NULL;
    offer_introduce(offer, NULL);
}
