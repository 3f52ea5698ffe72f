/* Any PV as a value, a bit, an encoder or an analog reading. */
#include <math.h>
#include <stdlib.h>

#include "devices/drivers/epics/bundle.h"
#include "devices/drivers/epics/epics.h"

struct epics_point {
    struct point *point;
    struct device *device;
    struct bundle *bundle;
    struct remote *setpoint;
    struct remote *readback; /* may be the same */
    unsigned unanswered_writes;
};

static void answer_writes(void *owner, const struct failure *refusal)
{
    struct epics_point *self = owner;

    for (; self->unanswered_writes > 0; self->unanswered_writes--)
        point_written(self->point, refusal);
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct epics_point *self = hardware;

    (void)urgent;
    self->unanswered_writes++;
    bundle_begin(self->bundle);
    remote_command(self->setpoint, value);
    bundle_await(self->bundle, answer_writes);
}

/* An encoder is asked at the end of a move, when no earlier reading will do. */
static void read_point(void *hardware)
{
    const struct epics_point *self = hardware;

    bundle_poll(self->bundle, self->point->role == POINT_ENCODER ? 0 : INFINITY);
}

static void changed(void *owner)
{
    const struct epics_point *self = owner;

    epics_adopt_units(self->device, self->readback);
    point_wake(self->point);
}

static int check_sample(const struct epics_point *self, struct failure *why)
{
    const struct value *value = &remote_sample(self->readback)->value;
    const enum point_role role = self->point->role;
    const char *name = remote_name(self->readback);

    if (remote_check_valid(self->readback, why) || role == POINT_TEXT)
        return why->code;
    if (value->form == VALUE_TEXT)
        return fail(why, EHOSTDOWN, "%s holds text, so it needs a [value] with type = string",
                    name);
    if (role != POINT_VALUE && role != POINT_NUMBER_IN && !isfinite(value_number(value)))
        return fail(why, EHOSTDOWN, "%s holds no number", name);
    return 0;
}

static void lost(void *owner, const struct failure *why)
{
    struct epics_point *self = owner;

    self->unanswered_writes = 0;
    point_lost(self->point, why);
}

static void polled(void *owner)
{
    struct epics_point *self = owner;
    const struct line_sample *sample = remote_sample(self->readback);
    struct failure why = {0};

    if (check_sample(self, &why)) {
        lost(self, &why);
        return;
    }
    self->point->time = sample->time;
    point_report(self->point, &sample->value);
}

static const struct attribute POINT_KEYS[] = {
    {"pv.readback", TYPE_TEXT, ATTR_KEY, .help = "the PV to read, if not the one that is written"},
};

void epics_point_attach(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(POINT_KEYS), .destroy = free};
    static const struct bundle_events EVENTS = {changed, polled, lost};
    static const struct point_driver DRIVER = {read_point, write_point, .pushes = true};
    const unsigned form = point->role == POINT_TEXT ? LINE_TEXT : LINE_DESCRIBED;
    const char *readback = epics_named_pv(spec, "pv.readback");
    struct epics_point *self = memory_new(1, sizeof *self);

    self->point = point;
    self->device = binding->device;
    spec_add_part(spec, binding->device, NULL, &PART, self);
    self->bundle = bundle_new(binding, spec, &EVENTS, self);
    self->readback = bundle_add(self->bundle, form | REMOTE_FETCHED | REMOTE_MAIN, "%s",
                                readback ? readback : binding->address);
    self->setpoint = readback ? bundle_add(self->bundle, LINE_UNWATCHED, "%s", binding->address)
                              : self->readback;
    point_attach(point, &DRIVER, self);
}
