/*
 * The 974's four channels as one detector. It cannot be asked whether it is counting, so that is
 * told from its first channel, which counts the ticks that the preset is given in.
 */
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector_driver.h"
#include "devices/drivers/ortec974/unit.h"
#include "devices/drivers/tenant.h"

/* A timer that has not moved for one tick and this much more has been stopped. */
static const double STANDSTILL_MARGIN = 0.1;

struct counter {
    struct speaker speaker;
    struct detector *detector;
    struct ortec974_preset preset;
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

static void take_acceptance(struct dialogue *dialogue, const struct failure *failure)
{
    const struct counter *self = dialogue->owner;

    detector_accepted(self->detector, failure);
}

static void take_start(struct dialogue *dialogue, const struct failure *failure)
{
    struct counter *self = dialogue->owner;

    if (!failure) {
        memset(self->counts, 0, sizeof self->counts);
        self->counting = true;
        self->ticked_by = clock_now();
    }
    detector_accepted(self->detector, failure);
}

static void start(void *hardware, const struct count_order *order)
{
    static const char *const MODE_WORDS[] = {[ORTEC974_SECONDS] = "SECONDS",
                                             [ORTEC974_MINUTES] = "MINUTES",
                                             [ORTEC974_EXTERNAL] = "EXTERNAL"};
    struct counter *self = hardware;

    self->counting = false;
    self->failure.code = 0;
    if (choose_preset(order, &self->preset, &self->failure)) {
        detector_accepted(self->detector, &self->failure);
        return;
    }

    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_START, take_start, self);
    dialogue_add(dialogue, EXPECT_OK, "STOP");
    dialogue_add(dialogue, EXPECT_OK, "CLEAR_COUNTERS");
    dialogue_add(dialogue, EXPECT_OK, "SET_MODE_%s", MODE_WORDS[self->preset.mode]);
    dialogue_add(dialogue, EXPECT_OK, "SET_COUNT_PRESET %d,%d", self->preset.digit,
                 self->preset.exponent);
    dialogue_add(dialogue, EXPECT_OK, "START");
    dialogue_begin(dialogue);
}

static void clear(void *hardware)
{
    struct counter *self = hardware;
    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_COMMAND, take_acceptance, self);

    dialogue_add(dialogue, EXPECT_OK, "CLEAR_COUNTERS");
    dialogue_begin(dialogue);
}

static void stop(void *hardware)
{
    struct counter *self = hardware;
    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_STOP, NULL, NULL);

    self->counting = false;
    speaker_cancel_starts(&self->speaker);
    dialogue_add(dialogue, EXPECT_ALWAYS, "STOP");
    dialogue_begin(dialogue);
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

    if (ortec974_take_counts(self->speaker.controller, raw, counts, &failure)) {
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
    ortec974_ask_counts(&self->speaker, take_counts);
}

static void let_go(void *owner)
{
    speaker_stop(owner);
}

void ortec974_attach_detector(struct detector *detector, const struct binding *binding,
                              struct spec *spec)
{
    static const struct part_type PART = {.stop = let_go, .destroy = free};
    static const struct detector_driver DRIVER = {
        .start = start, .clear = clear, .stop = stop, .poll = poll_counter, .check = check};

    detector_suggest_channels(detector, "ch1 ch2 ch3 ch4");
    if (detector_is_analog(detector))
        spec_abandon(spec, "type", "the 974 is a counter");
    else if (binding->device->dim != ORTEC974_CHANNELS)
        spec_abandon(spec, spec_find(spec, "channels") ? "channels" : "dim",
                     "the 974 has four channels, of which the first is its timer");
    if (spec->abandoned || !tenant_check_vacancy(binding, spec))
        return;

    struct counter *self = memory_new(1, sizeof *self);
    self->speaker =
        (struct speaker){.controller = binding->controller, .dialect = &ORTEC974_DIALECT};
    self->detector = detector;
    part_add(binding->device, NULL, &PART, self);
    tenant_move_in(binding, self);
    detector_attach(detector, &DRIVER, self);
}
