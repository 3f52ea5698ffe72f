/*
 * The 974's four channels as one detector. It cannot be asked whether it is counting, so that is
 * told from its first channel, which counts the ticks that the preset is given in.
 */
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector_driver.h"
#include "devices/drivers/ortec974/unit.h"

/* A timer that has not moved for one tick and this much more has been stopped. */
static const double STANDSTILL_MARGIN = 0.1;

enum start_step {
    HALT,
    CLEAR,
    SET_MODE,
    SET_PRESET,
    START,
    STARTED
};

struct counter {
    struct controller *controller;
    struct detector *detector;
    struct ortec974_preset preset;
    enum start_step step; /* the next to be sent */
    bool starting;
    bool counting;
    struct failure failure; /* of the last count; its code is 0 if it ran to its preset */
    double counts[ORTEC974_CHANNELS];
    double ticked_by; /* the timer had its present value no later than this */
    double asked_at;  /* and the counts in hand were taken no earlier than this */
};

static int choose_preset(const struct count_order *order, struct ortec974_preset *preset,
                         struct failure *failure)
{
    if (order->monitor != GATE_BY_TIME && order->monitor != 0)
        return fail(failure, ENOTSUP, "only time or the 974's first channel can be the monitor");
    return ortec974_choose_preset(order->preset, order->monitor == GATE_BY_TIME, preset, failure);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    struct ortec974_preset preset;

    (void)hardware;
    return choose_preset(order, &preset, failure);
}

static void answer(struct counter *self, const struct failure *failure)
{
    self->starting = false;
    detector_accepted(self->detector, failure);
}

static void take_step(void *owner, const struct link_reply *raw);

static void send_step(struct counter *self)
{
    static const char *const MODE_COMMANDS[] = {
        [ORTEC974_SECONDS] = "SET_MODE_SECONDS",
        [ORTEC974_MINUTES] = "SET_MODE_MINUTES",
        [ORTEC974_EXTERNAL] = "SET_MODE_EXTERNAL",
    };
    char *preset = text_format("SET_COUNT_PRESET %d,%d", self->preset.digit, self->preset.exponent);
    const char *const commands[STARTED] = {
        [HALT] = "STOP",
        [CLEAR] = "CLEAR_COUNTERS",
        [SET_MODE] = MODE_COMMANDS[self->preset.mode],
        [SET_PRESET] = preset,
        [START] = "START",
    };

    ortec974_send(self->controller, LINK_START, commands[self->step++], take_step, self);
    free(preset);
}

static void take_step(void *owner, const struct link_reply *raw)
{
    struct counter *self = owner;
    struct failure failure;

    if (ortec974_expect_ok(self->controller, raw, &failure)) {
        answer(self, &failure);
    } else if (!self->starting) {
        answer(self, &(struct failure){ECANCELED, "stopped before it was started"});
    } else if (self->step < STARTED) {
        send_step(self);
    } else {
        memset(self->counts, 0, sizeof self->counts);
        self->counting = true;
        self->ticked_by = clock_now();
        answer(self, NULL);
    }
}

static void start(void *hardware, const struct count_order *order)
{
    struct counter *self = hardware;

    self->counting = false;
    self->failure.code = 0;
    if (choose_preset(order, &self->preset, &self->failure)) {
        answer(self, &self->failure);
        return;
    }
    self->starting = true;
    self->step = HALT;
    send_step(self);
}

static void take_clearing(void *owner, const struct link_reply *raw)
{
    struct counter *self = owner;
    struct failure failure;

    answer(self, ortec974_expect_ok(self->controller, raw, &failure) ? &failure : NULL);
}

static void clear(void *hardware)
{
    struct counter *self = hardware;

    ortec974_send(self->controller, LINK_COMMAND, "CLEAR_COUNTERS", take_clearing, self);
}

static void take_stop(void *owner, const struct link_reply *raw)
{
    const struct counter *self = owner;
    struct failure ignored;

    ortec974_require(self->controller, raw, NULL, &ignored);
}

static void stop(void *hardware)
{
    struct counter *self = hardware;

    self->starting = false;
    self->counting = false;
    ortec974_send(self->controller, LINK_STOP, "STOP", take_stop, self);
}

static int check_progress(const struct counter *self, const double *counts, struct failure *failure)
{
    const double tick = ortec974_seconds(self->preset.mode, 1);

    for (size_t i = 0; i < ORTEC974_CHANNELS; i++) {
        if (counts[i] < self->counts[i])
            return fail(failure, EIO, "channel %zu went down: it overflowed, or was cleared",
                        i + 1);
    }
    if (tick > 0 && counts[0] > ortec974_ticks(self->preset))
        return fail(failure, EIO, "the 974 has run past its preset");
    if (tick > 0 && counts[0] == self->counts[0] &&
        self->asked_at > self->ticked_by + tick + STANDSTILL_MARGIN)
        return fail(failure, ECANCELED, "the count was stopped from elsewhere");
    return 0;
}

static bool has_ended(struct counter *self, const double *counts)
{
    if (check_progress(self, counts, &self->failure))
        return true;
    if (counts[0] > self->counts[0])
        self->ticked_by = clock_now();
    memcpy(self->counts, counts, sizeof self->counts);
    return counts[0] >= ortec974_ticks(self->preset);
}

static void report(const struct counter *self, const double *counts)
{
    struct detector_reading reading = {
        .counts = counts,
        .dim = ORTEC974_CHANNELS,
        .counting = self->counting,
        .failure = self->failure.code ? &self->failure : NULL,
    };

    /* Whole minutes would say less than the host's clock does. */
    if (self->preset.mode == ORTEC974_SECONDS)
        reading.elapsed = ortec974_seconds(ORTEC974_SECONDS, counts[0]);
    detector_report(self->detector, &reading);
}

static void poll_counter(void *hardware);

static void take_counts(void *owner, const struct link_reply *raw)
{
    struct counter *self = owner;
    double counts[ORTEC974_CHANNELS];
    struct failure failure;

    if (ortec974_require(self->controller, raw, counts, &failure)) {
        detector_lost(self->detector, &failure);
    } else if (self->counting && has_ended(self, counts)) {
        /* The channels may not have been read at one instant, so read them again at rest. */
        stop(self);
        poll_counter(self);
    } else {
        report(self, counts);
    }
}

static void poll_counter(void *hardware)
{
    struct counter *self = hardware;

    self->asked_at = clock_now();
    ortec974_ask_counts(self->controller, take_counts, self);
}

static void let_go(void *owner)
{
    const struct counter *self = owner;

    link_forget(self->controller->link, self);
}

void ortec974_attach_detector(struct detector *detector, const struct binding *binding,
                              struct spec *spec)
{
    static const struct part_type PART = {.stop = let_go, .destroy = free};
    static const struct detector_driver DRIVER = {
        .start = start, .clear = clear, .stop = stop, .poll = poll_counter, .check = check};
    struct ortec974 *unit = binding->controller->session;

    detector_suggest_channels(detector, "ch1 ch2 ch3 ch4");
    if (detector_is_analog(detector))
        spec_abandon(spec, "type", "the 974 is a counter");
    else if (binding->device->dim != ORTEC974_CHANNELS)
        spec_abandon(spec, spec_find(spec, "channels") ? "channels" : "dim",
                     "the 974 has four channels, of which the first is its timer");
    else if (unit->has_detector)
        spec_abandon(spec, "controller", "%s already has its detector, with all four channels",
                     binding->controller->device->name);
    if (spec->abandoned)
        return;

    struct counter *self = memory_new(1, sizeof *self);
    self->controller = binding->controller;
    self->detector = detector;
    unit->has_detector = true;
    part_add(binding->device, NULL, &PART, self);
    detector_attach(detector, &DRIVER, self);
}
