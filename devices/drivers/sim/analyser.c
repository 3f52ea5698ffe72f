/* A simulated multichannel analyser, with dead time, that looks at a fluorescing sample. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/formula.h"
#include "devices/detector/detector.h"
#include "devices/drivers/sim/fluorescence.h"
#include "devices/drivers/sim/noise.h"
#include "devices/drivers/sim/sim.h"
#include "devices/mca/analyser_driver.h"
#include "proto/text/number.h"
#include "proto/text/units.h"

enum {
    USUAL_BINS = 2048
};

static const double USUAL_SIGNAL = 10000;
static const double USUAL_BEAM_ENERGY = 10;
static const double SIGNAL_MAX = 1e15;

/* Each further element sees this much less, so that their dead times differ. */
static const double ELEMENT_FALL_OFF = 0.02;

enum {
    FAULT,
    SIGNAL,
    BEAM_ENERGY,
    LINE,
    FULL_SCALE,
    RESOLUTION,
    SCATTER,
    CONTINUUM,
    PULSE_TIME,
    NOISE,
    SEED
};

enum {
    NO_NOISE,
    POISSON
};

struct sim_analyser {
    struct analyser *analyser;
    struct detector *detector;
    struct file *files;
    size_t elements;
    size_t bins;
    struct formula *signal;      /* may be NULL */
    struct formula *beam_energy; /* may be NULL */
    double to_kev;
    struct fluorescence sample;
    struct noise noise;

    /* The present light. */
    double rate;
    double energy;
    double *shares;
    double share_sum;
    struct failure signal_failure;

    /* The count. Each array holds the bins of one element after another. */
    double *expected;
    double *luck; /* drawn once for each count, so that bins only grow */
    double *counts;
    struct element_times times[ANALYSER_ELEMENTS_MAX];
    double preset;
    double integrated_to; /* by the clock */
    bool counting;
    bool interrupted;
    struct timer timer;
    struct task retuning;
};

static double signal_of(const struct sim_analyser *self, size_t element)
{
    return self->rate * (1 - ELEMENT_FALL_OFF * (double)element);
}

/* Each pulse that is taken blinds the element for pulse_time; those meanwhile are just lost. */
static double live_share(const struct sim_analyser *self, size_t element)
{
    const double pulses = signal_of(self, element) * self->share_sum;

    return 1 / (1 + pulses * file_number(&self->files[PULSE_TIME]));
}

static double seconds_left(const struct sim_analyser *self, size_t element)
{
    const struct element_times *times = &self->times[element];

    if (analyser_counts_live_time(self->analyser))
        return fmax(self->preset - times->live, 0) / live_share(self, element);
    return fmax(self->preset - times->real, 0);
}

static double longest_left(const struct sim_analyser *self)
{
    double longest = 0;

    for (size_t i = 0; i < self->elements; i++)
        longest = fmax(longest, seconds_left(self, i));
    return longest;
}

static void expose(struct sim_analyser *self, size_t element, double seconds)
{
    const double live = seconds * live_share(self, element);
    const double photons = signal_of(self, element) * live;

    self->times[element].real += seconds;
    self->times[element].live += live;
    for (size_t bin = 0; bin < self->bins; bin++)
        self->expected[element * self->bins + bin] += photons * self->shares[bin];
}

static void integrate(struct sim_analyser *self)
{
    const double passed = clock_now() - self->integrated_to;

    self->integrated_to += passed;
    if (!self->counting || sim_fault_in(&self->files[FAULT]) == SIM_STALL)
        return;
    self->counting = passed < longest_left(self);
    for (size_t i = 0; i < self->elements; i++)
        expose(self, i, fmin(passed, seconds_left(self, i)));
}

static double evaluate(struct sim_analyser *self, struct formula *formula, double usual)
{
    double value = usual;

    if (formula && formula_evaluate(formula, &value, &self->signal_failure))
        return 0;
    return fmax(value, 0);
}

static void look_at_beam(struct sim_analyser *self)
{
    self->signal_failure.code = 0;
    self->rate = fmin(evaluate(self, self->signal, USUAL_SIGNAL), SIGNAL_MAX);

    const double energy = self->to_kev * evaluate(self, self->beam_energy, USUAL_BEAM_ENERGY);
    if (energy != self->energy)
        self->share_sum = fluorescence_shares(&self->sample, energy, self->shares, self->bins);
    self->energy = energy;
}

static void wake(void *owner)
{
    const struct sim_analyser *self = owner;

    detector_wake(self->detector);
}

static void retune(void *owner)
{
    struct sim_analyser *self = owner;

    integrate(self);
    look_at_beam(self);
    timer_start(&self->timer, self->counting ? longest_left(self) : 0, wake, self);
}

static void input_changed(void *owner, struct file *file)
{
    struct sim_analyser *self = owner;

    (void)file;
    if (self->counting || self->signal_failure.code)
        loop_defer(&self->retuning, retune, self);
}

static void zero(struct sim_analyser *self)
{
    memset(self->expected, 0, self->elements * self->bins * sizeof *self->expected);
    memset(self->times, 0, sizeof self->times);
}

static void start(void *hardware, const struct count_order *order)
{
    struct sim_analyser *self = hardware;
    const struct failure *refusal = sim_refusal(sim_fault_in(&self->files[FAULT]));

    if (!refusal) {
        zero(self);
        for (size_t i = 0; i < self->elements * self->bins; i++)
            self->luck[i] = noise_gaussian(&self->noise);
        look_at_beam(self);
        self->preset = order->preset;
        self->integrated_to = clock_now();
        self->counting = true;
        self->interrupted = false;
        timer_start(&self->timer, longest_left(self), wake, self);
    }
    detector_accepted(self->detector, refusal);
}

static void clear(void *hardware)
{
    struct sim_analyser *self = hardware;

    zero(self);
    detector_accepted(self->detector, NULL);
}

static void stop(void *hardware)
{
    struct sim_analyser *self = hardware;

    integrate(self);
    self->interrupted |= self->counting;
    self->counting = false;
}

static void poll_analyser(void *hardware)
{
    struct sim_analyser *self = hardware;
    const enum sim_fault fault = sim_fault_in(&self->files[FAULT]);
    const bool is_noisy = file_number(&self->files[NOISE]) == POISSON;
    struct detector_reading reading = {.counts = self->counts, .dim = self->elements * self->bins};

    integrate(self);
    if (fault == SIM_OFFLINE) {
        detector_lost(self->detector, &SIM_UNREACHABLE);
        return;
    }
    for (size_t i = 0; i < reading.dim; i++)
        self->counts[i] =
            is_noisy ? noise_poisson(self->expected[i], self->luck[i]) : round(self->expected[i]);
    for (size_t i = 0; i < self->elements; i++)
        reading.elapsed = fmax(reading.elapsed, number_round(self->times[i].real, 9));
    reading.counting = self->counting;
    reading.interrupted = self->interrupted;
    if (fault == SIM_FAULT || self->signal_failure.code)
        reading.fault = fault == SIM_FAULT ? "simulated" : self->signal_failure.text;
    analyser_report(self->analyser, &reading, self->times);
}

static int write_and_retune(void *owner, struct request *request)
{
    struct sim_analyser *self = owner;

    integrate(self);
    if (self->counting)
        loop_defer(&self->retuning, retune, self);
    wake(self);
    return setting_accept(request);
}

static int write_seed(void *owner, struct request *request)
{
    struct sim_analyser *self = owner;

    noise_seed(&self->noise, self->detector->device->name, (uint32_t)request->value.number);
    return setting_accept(request);
}

static const char *const NOISE_WORDS[] = {"none", "poisson", NULL};

static const struct attribute SIM_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_and_retune),
    [SIGNAL] = {"signal", TYPE_TEXT, ATTR_FIXED,
                .help = "a formula: the counts a second that the shares are of; else 10000"},
    [BEAM_ENERGY] = {"beam_energy", TYPE_TEXT, ATTR_FIXED, "keV",
                     .help = "a formula; by default the device called energy, else 10"},
    [LINE] = {"line.*", TYPE_TEXT, ATTR_KEY, "keV",
              .help = "ENERGY SHARE [EDGE]: a line that the beam excites from above that edge"},
    [FULL_SCALE] = {"full_scale", TYPE_NUMBER, ATTR_FIXED, "keV", "the energy that the bins span",
                    .initial = 20.48, .least = 0.001, .most = 1e6},
    [RESOLUTION] = {"resolution", TYPE_NUMBER, ATTR_FIXED, "keV",
                    "the full width of a line at half its height", .initial = 0.15, .least = 1e-6,
                    .most = 1e6},
    [SCATTER] = {"scatter", TYPE_NUMBER, ATTR_FIXED, .initial = 0.1, .most = 1e6,
                 .help = "the share of the signal that keeps the beam's energy"},
    [CONTINUUM] = {"continuum", TYPE_NUMBER, ATTR_FIXED, .initial = 0.05, .most = 1e6,
                   .help = "the share of the signal that is spread evenly below that energy"},
    [PULSE_TIME] = {"pulse_time", TYPE_NUMBER, SIM_KNOB, "s", "how long each pulse leaves it dead",
                    write_and_retune, .initial = 1e-6, .most = 1},
    [NOISE] = {"noise", TYPE_CHOICE, SIM_KNOB, .help = "the noise on each bin",
               .choices = NOISE_WORDS, .initial = POISSON},
    [SEED] = SIM_SEED_ROW(write_seed),
};

/* A device without units is taken to be in eV. */
static void follow_energy_device(struct sim_analyser *self, const struct spec *spec)
{
    const struct device *energy = device_find("energy");
    double to_kev = 1;
    struct failure ignored;

    if (!energy || energy == self->detector->device ||
        !units_convert(&to_kev, *device_units(energy) ? device_units(energy) : "eV", "keV"))
        return;
    self->beam_energy = formula_new(energy->name, spec->origin.file, &ignored);
    self->to_kev = self->beam_energy ? to_kev : 1;
}

static void resolve(void *owner, struct spec *spec)
{
    struct sim_analyser *self = owner;

    self->signal = sim_signal_from_spec(spec, "signal", self->detector->device);
    self->beam_energy = sim_signal_from_spec(spec, "beam_energy", self->detector->device);
    if (!spec_find(spec, "beam_energy"))
        follow_energy_device(self, spec);
    self->sample.resolution = file_number(&self->files[RESOLUTION]);
    self->sample.scatter = file_number(&self->files[SCATTER]);
    self->sample.continuum = file_number(&self->files[CONTINUUM]);
    fluorescence_read_lines(&self->sample, spec);
}

static void start_following(void *owner)
{
    struct sim_analyser *self = owner;

    if (self->signal)
        formula_observe(self->signal, input_changed, self);
    if (self->beam_energy)
        formula_observe(self->beam_energy, input_changed, self);
}

static void destroy(void *owner)
{
    struct sim_analyser *self = owner;

    timer_stop(&self->timer);
    loop_cancel(&self->retuning);
    formula_free(self->signal);
    formula_free(self->beam_energy);
    free(self->shares);
    free(self->expected);
    free(self->luck);
    free(self->counts);
    free(self);
}

void sim_attach_analyser(struct analyser *analyser, const struct binding *binding,
                         struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SIM_FILES), .resolve = resolve,
                                          .start = start_following, .destroy = destroy};
    static const struct detector_driver DRIVER = {
        .start = start, .clear = clear, .stop = stop, .poll = poll_analyser, .pushes = true};
    struct sim_analyser *self = memory_new(1, sizeof *self);

    self->analyser = analyser;
    self->detector = analyser_detector(analyser);
    self->files = spec_add_part(spec, binding->device, "sim", &PART, self)->files;
    self->elements = analyser_settle_elements(analyser, 1);
    self->bins = analyser_settle_bins(analyser, USUAL_BINS);
    self->to_kev = 1;
    self->shares = memory_new(self->bins, sizeof(double));
    self->expected = memory_new(self->elements * self->bins, sizeof(double));
    self->luck = memory_new(self->elements * self->bins, sizeof(double));
    self->counts = memory_new(self->elements * self->bins, sizeof(double));
    spec_apply_early(spec, &self->files[FULL_SCALE]);
    self->sample.gain = file_number(&self->files[FULL_SCALE]) / (double)self->bins;
    analyser_suggest_gain(analyser, self->sample.gain);
    noise_seed(&self->noise, binding->device->name, 0);
    detector_attach(self->detector, &DRIVER, self);
}
