/* An actuator made of a setpoint and a readback, with perhaps PVs that say "done" and stop it. */
#include <math.h>
#include <stdlib.h>

#include "devices/drivers/epics/bundle.h"
#include "devices/drivers/epics/epics.h"

enum {
    READBACK,
    DONE,
    STOP,
    DONE_VALUE,
    PATIENCE
};

enum {
    PRECISION_MAX = 15
};

struct pair {
    struct axis *axis;
    struct file *keys;
    struct bundle *bundle;
    struct remote *setpoint;
    struct remote *readback;
    struct remote *done; /* these two may be NULL */
    struct remote *stop;
    double target;
    double nearest;   /* to the target so far, */
    double neared_at; /* and when */
    bool ours;        /* a move of ours has been started, and its order has not ended */
    bool stopped;
    bool seen_busy; /* `done` has shown the present move */
};

static bool says_busy(const struct pair *pair)
{
    return pair->done && remote_number(pair->done) != file_number(&pair->keys[DONE_VALUE]);
}

static void started(void *owner, const struct failure *refusal)
{
    struct pair *pair = owner;

    pair->ours = !refusal;
    pair->nearest = INFINITY;
    axis_accepted(pair->axis, refusal);
}

static void move(void *hardware, const struct leg *leg)
{
    struct pair *pair = hardware;

    pair->target = leg->target[0];
    pair->stopped = false;
    pair->seen_busy = false;
    bundle_begin(pair->bundle);
    remote_command_number(pair->setpoint, pair->target);
    bundle_confirm(pair->bundle, started);
}

/* With nothing better, a move of ours is stopped by sending it to where it is. */
static void stop(void *hardware, bool hard)
{
    struct pair *pair = hardware;
    struct failure invalid;

    (void)hard;
    if (pair->stop)
        remote_put_number(pair->stop, 1);
    else if (axis_has_order(pair->axis) && !pair->stopped && bundle_is_ready(pair->bundle) &&
             remote_check_valid(pair->readback, &invalid) == 0)
        remote_put_number(pair->setpoint, remote_number(pair->readback));
    pair->stopped = true;
}

/* A put can complete at once, and "done" can be left over, long before anything has moved. */
static bool is_on_its_way(struct pair *pair)
{
    const double distance = fabs(remote_number(pair->readback) - pair->target);

    if (distance < pair->nearest) {
        pair->nearest = distance;
        pair->neared_at = clock_now();
    }
    pair->seen_busy = pair->seen_busy || says_busy(pair);
    if (bundle_is_busy(pair->bundle))
        return true;
    if (pair->stopped || pair->seen_busy || bundle_refusal(pair->bundle))
        return false;
    return distance > axis_order_tolerance(pair->axis) &&
           clock_now() - pair->neared_at < file_number(&pair->keys[PATIENCE]);
}

static void poll_pair(void *hardware)
{
    const struct pair *pair = hardware;

    bundle_poll(pair->bundle, pair->ours || says_busy(pair) ? BUNDLE_HEARTBEAT_SECONDS : INFINITY);
}

static void describe(const struct pair *pair)
{
    const double *limits = remote_facts(pair->setpoint)->context.limits;
    const bool limited = limits[DBR_CONTROL_LOW] < limits[DBR_CONTROL_HIGH];
    const struct line_facts *readback = remote_facts(pair->readback);
    const int decimals = readback->context.precision;
    const bool is_whole = readback->base != DBR_DOUBLE && readback->base != DBR_FLOAT;
    const struct axis_facts facts = {
        .lower_limit = limited ? &limits[DBR_CONTROL_LOW] : NULL,
        .upper_limit = limited ? &limits[DBR_CONTROL_HIGH] : NULL,
        .tolerance = is_whole || decimals <= 0 || decimals > PRECISION_MAX ? 0 : pow(10, -decimals),
    };

    epics_adopt_units(file_device(pair->keys), pair->readback);
    axis_describe(pair->axis, &facts);
}

static void lost(void *owner, const struct failure *why)
{
    struct pair *pair = owner;

    pair->ours = false;
    axis_lost(pair->axis, why);
}

static int check_readback(const struct pair *pair, struct failure *why)
{
    if (!isfinite(remote_number(pair->readback)))
        return fail(why, EHOSTDOWN, "%s holds no number", remote_name(pair->readback));
    return remote_check_valid(pair->readback, why);
}

static void polled(void *owner)
{
    struct pair *pair = owner;
    const bool in_move = pair->ours && axis_has_order(pair->axis);
    const struct failure *refusal = in_move ? bundle_refusal(pair->bundle) : NULL;
    const double position = remote_number(pair->readback);
    struct failure why;

    if (check_readback(pair, &why)) {
        lost(pair, &why);
        return;
    }

    const struct axis_reading reading = {
        .position = &position,
        .moving = (in_move && is_on_its_way(pair)) || says_busy(pair),
        .fault = refusal ? refusal->text : NULL,
    };
    /* The readback's update can lag behind the one that says "done". */
    if (in_move && !reading.moving && !bundle_is_fresh(pair->bundle)) {
        bundle_poll(pair->bundle, 0);
        return;
    }
    if (!axis_has_order(pair->axis))
        describe(pair);
    axis_report(pair->axis, &reading);
    if (pair->ours && !axis_has_order(pair->axis)) {
        pair->ours = false;
        axis_wake(pair->axis);
    }
}

static void changed(void *owner)
{
    const struct pair *pair = owner;

    axis_wake(pair->axis);
}

static const struct attribute PAIR_KEYS[] = {
    [READBACK] = {"pv.readback", TYPE_TEXT, ATTR_KEY,
                  .help = "the PV of the position; address is then a setpoint, not a motor record"},
    [DONE] = {"pv.done", TYPE_TEXT, ATTR_KEY, .help = "a PV that says whether it is at rest"},
    [STOP] = {"pv.stop", TYPE_TEXT, ATTR_KEY, .help = "a PV that stops it when 1 is written"},
    [DONE_VALUE] = {"done_value", TYPE_NUMBER, ATTR_KEY, .help = "what pv.done reads at rest",
                    .initial = 1},
    [PATIENCE] = {"patience", TYPE_NUMBER, ATTR_KEY, "s",
                  "a move has missed once the readback has come no nearer for this long",
                  .initial = 10, .least = 0.01, .most = 1e6},
};

static struct remote *add_named(struct pair *pair, struct spec *spec, size_t key, unsigned flags)
{
    const char *name = epics_named_pv(spec, PAIR_KEYS[key].name);

    return name ? bundle_add(pair->bundle, flags, "%s", name) : NULL;
}

void epics_pair_attach(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(PAIR_KEYS), .destroy = free};
    static const struct bundle_events EVENTS = {changed, polled, lost};
    static const struct axis_driver DRIVER = {
        .move = move, .stop = stop, .poll = poll_pair, .pushes = true, .usual_tolerance = 1e-6};
    struct pair *pair = memory_new(1, sizeof *pair);

    pair->axis = axis;
    pair->keys = spec_add_part(spec, binding->device, NULL, &PART, pair)->files;
    pair->bundle = bundle_new(binding, spec, &EVENTS, pair);
    pair->done = add_named(pair, spec, DONE, REMOTE_FETCHED);
    pair->readback = add_named(pair, spec, READBACK, REMOTE_FETCHED | REMOTE_MAIN | LINE_DESCRIBED);
    pair->stop = add_named(pair, spec, STOP, LINE_UNWATCHED);
    pair->setpoint =
        bundle_add(pair->bundle, LINE_UNWATCHED | LINE_DESCRIBED, "%s", binding->address);
    axis_attach(axis, &DRIVER, pair);
}
