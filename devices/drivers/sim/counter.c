/* Simulated counters and analog detectors, whose signals are formulas of the beamline. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/core/formula.h"
#include "devices/detector/detector.h"
#include "devices/drivers/sim/noise.h"
#include "devices/drivers/sim/sim.h"
#include "proto/text/number.h"

/* A count this near its end is over: a timer would take longer than the wait. */
static const double NEGLIGIBLE_SECONDS = 1e-5;

enum {
    FAULT,
    SIGNAL,
    CHANNEL_SIGNAL,
    NOISE,
    SEED
};

struct channel {
    double rate;
    double expected; /* the integral of the rate */
    double luck;     /* drawn once for each count, so that seeded scans repeat */
};

struct counter {
    struct detector *detector;
    struct file *files;
    size_t dim;
    struct formula *signal;
    struct formula **channel_signals; /* where one is NULL, `signal` serves */
    struct channel *channels;
    double *counts;
    struct noise noise;
    double sigma; /* of Gaussian noise; negative for Poisson */
    struct count_order order;
    bool counting;
    bool interrupted;
    double started_at;
    double elapsed;
    struct timer timer;
    struct task retuning;
    struct failure signal_failure;
};

static bool is_poisson(const struct counter *counter)
{
    return counter->sigma < 0;
}

static double evaluate(struct counter *counter, struct formula *formula)
{
    double rate = 0;

    if (formula && formula_evaluate(formula, &rate, &counter->signal_failure))
        return 0;
    return detector_is_analog(counter->detector) ? number_tidy(rate, rate) : fmax(rate, 0);
}

static void evaluate_rates(struct counter *counter)
{
    counter->signal_failure.code = 0;

    const double common = evaluate(counter, counter->signal);
    for (size_t i = 0; i < counter->dim; i++) {
        struct formula *own = counter->channel_signals[i];

        counter->channels[i].rate = own ? evaluate(counter, own) : common;
    }
}

static double with_noise(const struct counter *counter, double mean, double luck)
{
    if (is_poisson(counter))
        return copysign(noise_poisson(fabs(mean), luck), mean);
    return mean + counter->sigma * luck;
}

static double seconds_left(const struct counter *counter)
{
    if (counter->order.monitor == GATE_BY_TIME)
        return counter->order.preset - counter->elapsed;

    const struct channel *monitor = &counter->channels[counter->order.monitor];
    const double wanted = counter->order.preset - monitor->expected;
    if (wanted <= 0)
        return 0;
    return monitor->rate > 0 ? wanted / monitor->rate : INFINITY;
}

static void end_count(struct counter *counter, bool complete)
{
    counter->counting = false;
    counter->interrupted = !complete;
    timer_stop(&counter->timer);
}

static void integrate(struct counter *counter)
{
    if (!counter->counting || sim_fault_in(&counter->files[FAULT]) == SIM_STALL)
        return;

    const double left = seconds_left(counter);
    const double passed = clock_now() - counter->started_at - counter->elapsed;
    const bool complete = passed + NEGLIGIBLE_SECONDS >= left;
    const double seconds = complete ? left : passed;
    counter->elapsed += seconds;
    for (size_t i = 0; i < counter->dim; i++) {
        struct channel *channel = &counter->channels[i];
        const bool is_monitor = (long)i == counter->order.monitor;

        channel->expected += channel->rate * seconds;
        counter->counts[i] =
            fmax(0, round(is_monitor ? channel->expected
                                     : with_noise(counter, channel->expected, channel->luck)));
    }
    if (complete)
        end_count(counter, true);
}

static void wake(void *owner)
{
    const struct counter *counter = owner;

    detector_wake(counter->detector);
}

static void time_end(struct counter *counter)
{
    if (counter->counting && seconds_left(counter) > NEGLIGIBLE_SECONDS &&
        isfinite(seconds_left(counter)))
        timer_start_at(&counter->timer,
                       counter->started_at + counter->elapsed + seconds_left(counter), wake,
                       counter);
}

static void retune(void *owner)
{
    struct counter *counter = owner;

    integrate(counter);
    evaluate_rates(counter);
    time_end(counter);
}

static void input_changed(void *owner, struct file *file)
{
    struct counter *counter = owner;

    (void)file;
    if (counter->counting)
        loop_defer(&counter->retuning, retune, counter);
    else if (detector_is_analog(counter->detector) || counter->signal_failure.code)
        detector_wake(counter->detector);
}

static void zero(struct counter *counter)
{
    counter->elapsed = 0;
    for (size_t i = 0; i < counter->dim; i++) {
        counter->channels[i].expected = 0;
        counter->counts[i] = 0;
    }
}

static void start(void *hardware, const struct count_order *order)
{
    struct counter *counter = hardware;
    const struct failure *refusal = sim_refusal(sim_fault_in(&counter->files[FAULT]));

    if (!refusal) {
        zero(counter);
        evaluate_rates(counter);
        for (size_t i = 0; i < counter->dim; i++)
            counter->channels[i].luck = noise_gaussian(&counter->noise);
        counter->order = *order;
        counter->counting = true;
        counter->interrupted = false;
        counter->started_at = clock_now();
        time_end(counter);
    }
    detector_accepted(counter->detector, refusal);
}

static void clear(void *hardware)
{
    struct counter *counter = hardware;

    zero(counter);
    detector_accepted(counter->detector, NULL);
}

static void stop(void *hardware)
{
    struct counter *counter = hardware;

    integrate(counter);
    if (counter->counting)
        end_count(counter, false);
}

static void read_analog(struct counter *counter)
{
    evaluate_rates(counter);
    for (size_t i = 0; i < counter->dim; i++)
        counter->counts[i] =
            with_noise(counter, counter->channels[i].rate, noise_gaussian(&counter->noise));
    if (counter->sigma != 0)
        timer_start_aligned(&counter->timer, SIM_BEAT, wake, counter);
}

static void poll_counter(void *hardware)
{
    struct counter *counter = hardware;
    const enum sim_fault fault = sim_fault_in(&counter->files[FAULT]);

    if (detector_is_analog(counter->detector))
        read_analog(counter);
    else if (!counter->counting && counter->signal_failure.code)
        evaluate_rates(counter);
    integrate(counter);
    if (fault == SIM_OFFLINE) {
        detector_lost(counter->detector, &SIM_UNREACHABLE);
        return;
    }

    const char *signal_fault = counter->signal_failure.code ? counter->signal_failure.text : NULL;
    detector_report(counter->detector, &(struct detector_reading){
                                           .counts = counter->counts,
                                           .dim = counter->dim,
                                           .counting = counter->counting,
                                           .interrupted = counter->interrupted,
                                           .fault = fault == SIM_FAULT ? "simulated" : signal_fault,
                                           .elapsed = number_round(counter->elapsed, 9),
                                       });
}

static int write_fault(void *owner, struct request *request)
{
    struct counter *counter = owner;

    integrate(counter);
    detector_wake(counter->detector);
    return setting_accept(request);
}

static int write_noise(void *owner, struct request *request)
{
    struct counter *counter = owner;
    double sigma = strcasecmp(request->text, "poisson") == 0 ? -1 : 0;

    if (sigma == 0 && strcasecmp(request->text, "none") != 0 &&
        !(number_parse(request->text, &sigma) && sigma >= 0))
        return fail(&request->failure, EINVAL,
                    "'%.40s' is not none, poisson or a standard deviation", request->text);
    counter->sigma = sigma;
    setting_store(request, request->file,
                  value_of_text(sigma > 0   ? number_format(sigma).text
                                : sigma < 0 ? "poisson"
                                            : "none"));
    detector_wake(counter->detector);
    return 0;
}

static void seed(struct counter *counter)
{
    const uint32_t number = (uint32_t)file_number(&counter->files[SEED]);

    noise_seed(&counter->noise, counter->detector->device->name, number);
}

static int write_seed(void *owner, struct request *request)
{
    setting_accept(request);
    seed(owner);
    return 0;
}

static const struct attribute COUNTER_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_fault),
    [SIGNAL] = {"signal", TYPE_TEXT, ATTR_FIXED,
                .help = "a formula: counts per second, or the analog reading"},
    [CHANNEL_SIGNAL] = {"signal.*", TYPE_TEXT, ATTR_KEY,
                        .help = "the formula of that channel, in place of signal"},
    [NOISE] = {"noise", TYPE_TEXT, SIM_KNOB,
               .help = "none, poisson, or the standard deviation of Gaussian noise",
               .write = write_noise},
    [SEED] = SIM_SEED_ROW(write_seed),
};

static void resolve(void *owner, struct spec *spec)
{
    struct counter *counter = owner;

    counter->signal = sim_signal_from_spec(spec, "signal", counter->detector->device);
    sim_channel_signals_from_spec(spec, counter->detector, counter->channel_signals, counter->dim);
}

static void start_following(void *owner)
{
    struct counter *counter = owner;

    if (counter->signal)
        formula_observe(counter->signal, input_changed, counter);
    for (size_t i = 0; i < counter->dim; i++) {
        if (counter->channel_signals[i])
            formula_observe(counter->channel_signals[i], input_changed, counter);
    }
}

static void destroy(void *owner)
{
    struct counter *counter = owner;

    timer_stop(&counter->timer);
    loop_cancel(&counter->retuning);
    formula_free(counter->signal);
    for (size_t i = 0; i < counter->dim; i++)
        formula_free(counter->channel_signals[i]);
    free(counter->channel_signals);
    free(counter->channels);
    free(counter->counts);
    free(counter);
}

void sim_attach_detector(struct detector *detector, const struct binding *binding,
                         struct spec *spec)
{
    static const struct part_type PART = {
        ATTRIBUTES(COUNTER_FILES),
        .resolve = resolve,
        .start = start_following,
        .destroy = destroy,
    };
    static const struct detector_driver DRIVER = {
        .start = start,
        .clear = clear,
        .stop = stop,
        .poll = poll_counter,
        .pushes = true,
    };
    struct counter *counter = memory_new(1, sizeof *counter);

    counter->detector = detector;
    counter->dim = binding->device->dim;
    counter->channel_signals = memory_new(counter->dim, sizeof(struct formula *));
    counter->channels = memory_new(counter->dim, sizeof *counter->channels);
    counter->counts = memory_new(counter->dim, sizeof *counter->counts);
    counter->sigma = detector_is_analog(detector) ? 0 : -1;
    counter->files = spec_add_part(spec, binding->device, "sim", &PART, counter)->files;
    publish_text(&counter->files[NOISE], is_poisson(counter) ? "poisson" : "none");
    seed(counter);
    detector_attach(detector, &DRIVER, counter);
}
