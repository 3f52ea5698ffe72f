/*
 * A simulated quad electrometer. It wakes for each sample only while that would show;
 * otherwise it makes them in bursts, when a reading is due or the beam changes.
 */
#include <math.h>
#include <stdlib.h>

#include "devices/core/formula.h"
#include "devices/detector/detector.h"
#include "devices/drivers/sim/noise.h"
#include "devices/drivers/sim/sim.h"
#include "devices/electrometer/quantities.h"

enum {
    BURST_MAX = 512
};

/* The longest between two bursts. */
static const double REST_SECONDS = 0.5;

/* Further behind than this, as after a suspension, it drops samples instead of catching up. */
static const double BACKLOG_SECONDS = 5;

enum {
    FAULT,
    SIGNAL,
    BEAM_X,
    BEAM_Y,
    CHANNEL_SIGNAL,
    LEAKAGE,
    NOISE,
    SEED
};

/* The indices of the formulas. */
enum {
    INTENSITY = QUADRANTS,
    POSITION_X,
    POSITION_Y,
    FORMULA_COUNT
};

struct sim_electrometer {
    struct electrometer *electrometer;
    struct device *device;
    struct file *files;
    struct file *rate;
    struct formula *formulas[FORMULA_COUNT]; /* each may be NULL */
    struct currents levels;
    struct noise noise;
    double next_time; /* when the next sample is complete */
    bool running;
    bool streaming;
    struct timer timer;
    struct task ticking;
};

static double period_of(const struct sim_electrometer *self)
{
    return 1 / file_number(self->rate);
}

static int evaluate_levels(struct sim_electrometer *self, struct failure *failure)
{
    double values[FORMULA_COUNT] = {0};

    for (size_t i = 0; i < FORMULA_COUNT; i++) {
        if (self->formulas[i] && formula_evaluate(self->formulas[i], &values[i], failure))
            return failure->code;
    }
    self->levels = currents_of_beam(electrometer_geometry(self->electrometer), values[INTENSITY],
                                    fmax(-1, fmin(values[POSITION_X], 1)),
                                    fmax(-1, fmin(values[POSITION_Y], 1)));
    for (size_t i = 0; i < QUADRANTS; i++) {
        if (self->formulas[i])
            self->levels.of[i] = values[i];
        self->levels.of[i] += file_number(&self->files[LEAKAGE]);
    }
    return 0;
}

/* Looks at the beam and the faults, for the samples from here on. */
static void retune(struct sim_electrometer *self)
{
    const enum sim_fault fault = sim_fault_in(&self->files[FAULT]);
    const bool was_streaming = self->streaming;
    struct failure failure;

    self->streaming = false;
    if (fault == SIM_OFFLINE) {
        electrometer_set_fault(self->electrometer, NULL);
        electrometer_lost(self->electrometer, &SIM_UNREACHABLE);
    } else if (fault == SIM_FAULT) {
        electrometer_set_fault(self->electrometer, "simulated");
    } else if (evaluate_levels(self, &failure)) {
        electrometer_set_fault(self->electrometer, failure.text);
    } else {
        electrometer_set_fault(self->electrometer, NULL);
        self->streaming = fault != SIM_STALL;
    }
    if (self->streaming && !was_streaming) {
        /* At first it has been running since the last beat, so that readings fall due on beats. */
        self->next_time = self->next_time == 0 ? floor(clock_now() / SIM_BEAT) * SIM_BEAT
                                               : fmax(self->next_time, clock_now());
        electrometer_gap(self->electrometer, 0);
    }
}

static bool is_measuring(const struct sim_electrometer *self)
{
    struct failure busy;

    return electrometer_check_free(self->electrometer, &busy) != 0;
}

/*
 * How many of the next `count` samples will show only through the mean of one reading. The last
 * shows in fast/, and those from the end of the reading on may belong to the next.
 */
static size_t count_unseen(const struct sim_electrometer *self, size_t count)
{
    if (electrometer_is_followed(self->electrometer) || is_measuring(self))
        return 0;

    const double slack = electrometer_slack(self->electrometer, period_of(self));
    return (size_t)fmax(fmin(slack, (double)count) - 1, 0);
}

/* The mean of `count` samples. */
static struct currents draw_mean(struct sim_electrometer *self, size_t count)
{
    const double sigma = file_number(&self->files[NOISE]) / sqrt((double)count);
    struct currents mean = self->levels;

    for (size_t i = 0; sigma > 0 && i < QUADRANTS; i++)
        mean.of[i] += sigma * noise_gaussian(&self->noise);
    return mean;
}

static void deliver_burst(struct sim_electrometer *self, size_t count)
{
    const double period = period_of(self);
    const size_t unseen = count_unseen(self, count);
    struct currents samples[BURST_MAX];
    const struct burst burst = {samples, count, self->next_time, period, period};

    /* One draw serves all the unseen: their mean is distributed just as with a draw for each. */
    if (unseen > 0)
        samples[0] = draw_mean(self, unseen);
    for (size_t n = 1; n < unseen; n++)
        samples[n] = samples[0];
    for (size_t n = unseen; n < count; n++)
        samples[n] = draw_mean(self, 1);
    self->next_time += (double)count * period;
    electrometer_take(self->electrometer, &burst);
}

static void catch_up(struct sim_electrometer *self)
{
    const double behind = clock_now() - self->next_time;

    if (!self->streaming || behind < 0)
        return;

    size_t due = 1 + (size_t)(behind / period_of(self));
    if (behind > BACKLOG_SECONDS) {
        electrometer_gap(self->electrometer, due - 1);
        self->next_time += (double)(due - 1) * period_of(self);
        due = 1;
    }
    for (; due > BURST_MAX; due -= BURST_MAX)
        deliver_burst(self, BURST_MAX);
    deliver_burst(self, due);
}

/* A plant also changes between its publications. */
static bool sees_plant(const struct sim_electrometer *self)
{
    for (size_t i = 0; i < FORMULA_COUNT; i++) {
        for (size_t n = 0; self->formulas[i] && n < formula_input_count(self->formulas[i]); n++) {
            if (file_device(formula_input(self->formulas[i], n))->peek)
                return true;
        }
    }
    return false;
}

static bool is_attentive(const struct sim_electrometer *self)
{
    return electrometer_is_followed(self->electrometer) || (sees_plant(self) && is_measuring(self));
}

static double next_wake(const struct sim_electrometer *self)
{
    const double period = period_of(self);

    if (is_attentive(self))
        return self->next_time;

    const double slack = fmax(electrometer_slack(self->electrometer, period) - 1, 0);
    return self->next_time + fmin(slack * period, REST_SECONDS);
}

static void tick(void *owner)
{
    struct sim_electrometer *self = owner;
    const bool attentive = is_attentive(self);

    /* A loop's output should show in the very next sample. */
    if (attentive)
        retune(self);
    catch_up(self);
    if (!attentive)
        retune(self);
    if (self->streaming)
        timer_start_at(&self->timer, next_wake(self), tick, self);
}

static void tick_soon(void *hardware)
{
    struct sim_electrometer *self = hardware;

    if (self->running)
        loop_defer(&self->ticking, tick, self);
}

/* Under a follower this waits for the timer: a loop that fed itself here could starve all else. */
static void input_changed(void *owner, struct file *file)
{
    struct sim_electrometer *self = owner;

    (void)file;
    if (!self->streaming || !electrometer_is_followed(self->electrometer))
        tick_soon(self);
}

static const struct failure *refusal(void *hardware)
{
    const struct sim_electrometer *self = hardware;

    return sim_refusal(sim_fault_in(&self->files[FAULT]));
}

static int write_and_tick(void *owner, struct request *request)
{
    catch_up(owner);
    tick_soon(owner);
    return setting_accept(request);
}

static int write_rate(void *owner, struct request *request)
{
    struct sim_electrometer *self = owner;

    if (!request->configuring && electrometer_check_free(self->electrometer, &request->failure))
        return request->failure.code;
    write_and_tick(self, request);
    if (self->running)
        self->next_time = clock_now() + period_of(self);
    return 0;
}

static int write_seed(void *owner, struct request *request)
{
    struct sim_electrometer *self = owner;

    write_and_tick(self, request);
    noise_seed(&self->noise, self->device->name, (uint32_t)request->value.number);
    return 0;
}

static const struct attribute SIM_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_and_tick),
    [SIGNAL] = {"signal", TYPE_TEXT, ATTR_FIXED, UNITS_OF_DEVICE,
                .help = "a formula: the sum of the four currents"},
    [BEAM_X] = {"beam_x", TYPE_TEXT, ATTR_FIXED,
                .help = "a formula: where the beam is, from -1 on the left to 1 on the right"},
    [BEAM_Y] = {"beam_y", TYPE_TEXT, ATTR_FIXED,
                .help = "a formula: where the beam is, from -1 at the bottom to 1 at the top"},
    [CHANNEL_SIGNAL] = {"signal.*", TYPE_TEXT, ATTR_KEY,
                        .help = "a formula: that channel's current, in place of its share"},
    [LEAKAGE] = {"leakage", TYPE_NUMBER, SIM_KNOB, UNITS_OF_DEVICE,
                 "the dark current that each input adds", write_and_tick, .least = -1e30,
                 .most = 1e30},
    [NOISE] = {"noise", TYPE_NUMBER, SIM_KNOB | ATTR_OR_NONE, UNITS_OF_DEVICE,
               "the standard deviation of each current in one sample", write_and_tick,
               .most = 1e30},
    [SEED] = SIM_SEED_ROW(write_seed),
};

static const struct attribute RATE_FILES[] = {
    {"rate", TYPE_NUMBER, ATTR_SETTING, "Hz", "samples a second", write_rate, .initial = 1000,
     .least = 1, .most = 20000},
};

static void resolve(void *owner, struct spec *spec)
{
    struct sim_electrometer *self = owner;

    self->formulas[INTENSITY] = sim_signal_from_spec(spec, "signal", self->device);
    self->formulas[POSITION_X] = sim_signal_from_spec(spec, "beam_x", self->device);
    self->formulas[POSITION_Y] = sim_signal_from_spec(spec, "beam_y", self->device);
    sim_channel_signals_from_spec(spec, detector_of(self->device), self->formulas, QUADRANTS);
}

static void start(void *owner)
{
    struct sim_electrometer *self = owner;

    for (size_t i = 0; i < FORMULA_COUNT; i++) {
        if (self->formulas[i])
            formula_observe(self->formulas[i], input_changed, self);
    }
    self->running = true;
    tick_soon(self);
}

static void destroy(void *owner)
{
    struct sim_electrometer *self = owner;

    timer_stop(&self->timer);
    loop_cancel(&self->ticking);
    for (size_t i = 0; i < FORMULA_COUNT; i++)
        formula_free(self->formulas[i]);
    free(self);
}

void sim_attach_electrometer(struct electrometer *electrometer, const struct binding *binding,
                             struct spec *spec)
{
    static const struct part_type RATE_PART = {ATTRIBUTES(RATE_FILES)};
    static const struct part_type PART = {ATTRIBUTES(SIM_FILES), .resolve = resolve, .start = start,
                                          .destroy = destroy};
    static const struct electrometer_driver DRIVER = {.refusal = refusal, .hurry = tick_soon};
    struct sim_electrometer *self = memory_new(1, sizeof *self);

    self->electrometer = electrometer;
    self->device = binding->device;
    self->rate = spec_add_part(spec, self->device, NULL, &RATE_PART, self)->files;
    self->files = spec_add_part(spec, self->device, "sim", &PART, self)->files;
    noise_seed(&self->noise, self->device->name, 0);
    electrometer_attach(electrometer, &DRIVER, self);
}
