/* A SCIPE detector. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/publish.h"
#include "devices/detector/detector_driver.h"
#include "devices/drivers/scipe/client.h"
#include "proto/text/number.h"

/* The protocol cannot say "stopped early", but a timed count cannot end before this share of it. */
static const double LEAST_SHARE = 0.98;

enum {
    CLOCK
};

struct scipe_detector {
    struct scipe_object object;
    struct detector *detector;
    struct file *files;
    enum scipe_code status;
    double preset;       /* as it is sent */
    double seconds;      /* 0 for a count that a monitor ends */
    double earliest_end; /* by the clock */
    bool ended_early;
    bool starting;
};

static void answer(struct scipe_detector *self, const struct failure *failure)
{
    self->starting = false;
    detector_accepted(self->detector, failure);
}

static void take_acceptance(void *owner, const struct link_reply *raw)
{
    struct scipe_detector *self = owner;
    struct failure failure;

    answer(self, scipe_expect_ok(&self->object, raw, &failure) ? &failure : NULL);
}

/* True if the step before succeeded, and no stop has come in between. */
static bool may_go_on(struct scipe_detector *self, const struct link_reply *raw)
{
    struct failure failure;

    if (scipe_expect_ok(&self->object, raw, &failure))
        answer(self, &failure);
    else if (!self->starting)
        answer(self, &(struct failure){ECANCELED, "stopped before it was started"});
    return self->starting;
}

static void send_start(void *owner, const struct link_reply *raw)
{
    struct scipe_detector *self = owner;

    if (!may_go_on(self, raw))
        return;
    self->earliest_end = clock_now() + LEAST_SHARE * self->seconds;
    self->ended_early = false;
    scipe_send(&self->object, LINK_START, "start", NULL, 0, take_acceptance);
}

static void send_preset(void *owner, const struct link_reply *raw)
{
    struct scipe_detector *self = owner;

    if (may_go_on(self, raw))
        scipe_send(&self->object, LINK_START, "preset", &self->preset, 1, send_start);
}

static double ticks_per_second(const struct scipe_detector *self)
{
    const double own = file_number(&self->files[CLOCK]);

    return own > 0 ? own : scipe_controller_clock(self->object.controller);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    const double clock = ticks_per_second(hardware);

    if (order->monitor == GATE_BY_TIME && clock > 0 && round(order->preset * clock) < 1)
        return fail(failure, ERANGE, "%s s is less than one tick of its clock",
                    number_format(order->preset).text);
    return 0;
}

static void start(void *hardware, const struct count_order *order)
{
    struct scipe_detector *self = hardware;
    const bool timed = order->monitor == GATE_BY_TIME;
    const double clock = timed ? ticks_per_second(self) : 0;

    self->preset = clock > 0 ? round(order->preset * clock) : order->preset;
    self->seconds = timed ? self->preset / (clock > 0 ? clock : 1) : 0;
    self->starting = true;
    scipe_send(&self->object, LINK_START, "clear", NULL, 0, send_preset);
}

static void clear(void *hardware)
{
    scipe_send(hardware, LINK_COMMAND, "clear", NULL, 0, take_acceptance);
}

static void stop(void *hardware)
{
    struct scipe_detector *self = hardware;

    self->starting = false;
    scipe_send(&self->object, LINK_STOP, "stop", NULL, 0, scipe_take_any_reply);
}

static void take_counts(void *owner, const struct link_reply *raw)
{
    const struct scipe_detector *self = owner;
    struct detector_reading reading = {
        .counting = self->status == SCIPE_COLLECTING,
        .interrupted = self->ended_early,
        .fault =
            self->status == SCIPE_DETECTOR_FAULT ? scipe_code_meaning((int)self->status) : NULL,
    };
    struct failure failure;
    struct value counts;

    if (scipe_expect_numbers(&self->object, raw, &counts, &failure)) {
        detector_lost(self->detector, &failure);
        return;
    }
    reading.counts = value_numbers(&counts, &reading.dim);
    detector_report(self->detector, &reading);
    value_release(&counts);
}

static void take_status(void *owner, const struct link_reply *raw)
{
    struct scipe_detector *self = owner;
    struct scipe_reply reply;
    struct failure failure;

    if (scipe_expect(&self->object, raw, SCIPE_NOT_COLLECTING, SCIPE_DETECTOR_FAULT, &reply,
                     &failure)) {
        detector_lost(self->detector, &failure);
        return;
    }
    self->status = reply.code;
    self->ended_early = reply.code == SCIPE_NOT_COLLECTING && clock_now() < self->earliest_end;
    buffer_free(&reply.text);
    scipe_send(&self->object, LINK_POLL, "read", NULL, 0, take_counts);
}

static void poll_detector(void *hardware)
{
    struct scipe_detector *self = hardware;

    if (scipe_object_is_new(&self->object))
        scipe_send(&self->object, LINK_POLL, "desc", NULL, 0, scipe_take_description);
    if (detector_is_analog(self->detector))
        scipe_send(&self->object, LINK_POLL, "read", NULL, 0, take_counts);
    else
        scipe_send(&self->object, LINK_POLL, "status", NULL, 0, take_status);
}

static const struct attribute DETECTOR_KEYS[] = {
    [CLOCK] = {"clock", TYPE_NUMBER, ATTR_KEY, "Hz", "in place of the controller's clock",
               .most = 1e12},
};

void scipe_attach_detector(struct detector *detector, const struct binding *binding,
                           struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(DETECTOR_KEYS), .stop = scipe_object_stop,
                                          .destroy = free};
    static const struct detector_driver DRIVER = {
        .start = start,
        .clear = clear,
        .stop = stop,
        .poll = poll_detector,
        .check = check,
    };
    struct scipe_detector *self = memory_new(1, sizeof *self);

    self->detector = detector;
    self->files = spec_add_part(spec, binding->device, NULL, &PART, self)->files;
    if (scipe_object_bind(&self->object, binding, spec))
        detector_attach(detector, &DRIVER, self);
}
