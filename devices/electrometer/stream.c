/* Hands each sample to its users: fast/, the averaged readings, a count, dark and the scope. */
#include <math.h>

#include "devices/core/permit.h"
#include "devices/electrometer/model.h"
#include "devices/electrometer/scope.h"

/* Time stamps keep their even spacing unless the system's clock is set by more than this. */
static const double CLOCK_STEP_SECONDS = 0.5;

void electrometer_attach(struct electrometer *electrometer,
                         const struct electrometer_driver *driver, void *hardware)
{
    electrometer->driver = driver;
    electrometer->hardware = hardware;
}

enum geometry electrometer_geometry(const struct electrometer *electrometer)
{
    return electrometer->calibration.geometry;
}

static int check_not_dark(const struct electrometer *electrometer, struct failure *failure)
{
    return electrometer->dark.open ? fail(failure, EBUSY, "it is measuring the dark currents") : 0;
}

int electrometer_check_free(const struct electrometer *electrometer, struct failure *failure)
{
    if (electrometer->detector->activity.busy)
        return fail(failure, EBUSY, "it is counting");
    if (scope_is_recording(electrometer->scope))
        return fail(failure, EBUSY, "the scope is recording");
    return check_not_dark(electrometer, failure);
}

bool electrometer_is_followed(const struct electrometer *electrometer)
{
    return part_is_followed(electrometer->fast);
}

double electrometer_slack(const struct electrometer *electrometer, double period)
{
    double slack = electrometer->has_reading ? scope_samples_left(electrometer->scope) : 0;

    slack = fmin(slack, gate_samples_left(&electrometer->window, period));
    slack = fmin(slack, gate_samples_left(&electrometer->count, period));
    return fmin(slack, gate_samples_left(&electrometer->dark, period));
}

void electrometer_hurry(const struct electrometer *electrometer)
{
    if (electrometer->driver && electrometer->driver->hurry)
        electrometer->driver->hurry(electrometer->hardware);
}

int electrometer_prepare(struct electrometer *electrometer, struct failure *failure)
{
    const struct failure *refusal = NULL;

    /* The end of a dark measurement would change the offsets in mid-count. */
    if (permit_check(electrometer->detector->device, failure) ||
        check_not_dark(electrometer, failure))
        return failure->code;
    if (electrometer->loss.code)
        return fail(failure, EHOSTDOWN, "%s", electrometer->loss.text);
    if (*electrometer->fault)
        return fail(failure, EIO, "the hardware reports a fault: %s", electrometer->fault);
    if (!electrometer->has_reading)
        return fail(failure, EHOSTDOWN, "no sample has arrived yet");
    if (electrometer->driver->refusal)
        refusal = electrometer->driver->refusal(electrometer->hardware);
    electrometer_hurry(electrometer);
    return refusal ? failure_copy(failure, refusal) : 0;
}

void electrometer_publish_averages(struct electrometer *electrometer)
{
    if (!electrometer->has_reading)
        return;

    const struct quantities tidy =
        quantities_tidy(&electrometer->calibration, &electrometer->latest);
    quantities_publish(electrometer->averaged, &tidy, clock_wall());
    publish_number(&electrometer->files[ELECTROMETER_SAMPLES], (double)electrometer->samples);
    scope_publish_progress(electrometer->scope);
    electrometer_wake(electrometer);
}

/* The first sample is a reading by itself, so that a long average does not keep it offline. */
static bool take_into_window(struct electrometer *electrometer, const struct currents *sample,
                             double time, double period)
{
    if (electrometer->has_reading && !gate_take(&electrometer->window, sample, time, period))
        return false;
    electrometer->latest = electrometer->has_reading ? electrometer->window.mean : *sample;
    electrometer->has_reading = true;
    gate_open(&electrometer->window, -INFINITY,
              file_number(&electrometer->files[ELECTROMETER_AVERAGE_TIME]));
    return true;
}

static void take_into_measurements(struct electrometer *electrometer, const struct currents *sample,
                                   double time, double period)
{
    if (gate_take(&electrometer->count, sample, time, period))
        electrometer_wake(electrometer);
    if (gate_take(&electrometer->dark, sample, time, period))
        dark_complete(electrometer);
    scope_take(electrometer->scope, sample, time, period);
}

static void publish_fast(struct electrometer *electrometer, const struct currents *sample,
                         double time)
{
    const struct quantities quantities = quantities_from(&electrometer->calibration, sample);

    quantities_publish(electrometer->fast, &quantities, time + electrometer->wall_offset);
}

void electrometer_take(struct electrometer *electrometer, const struct burst *burst)
{
    const double wall_offset = clock_wall() - clock_now();
    /* A new follower starts with the newest sample: a loop must not act on a backlog. */
    const bool each_is_wanted = electrometer->was_followed;
    bool has_new_reading = false;

    if (burst->count == 0 || *electrometer->fault)
        return;
    if (fabs(wall_offset - electrometer->wall_offset) > CLOCK_STEP_SECONDS)
        electrometer->wall_offset = wall_offset;
    electrometer->loss.code = 0;
    electrometer->samples += burst->count;
    for (size_t i = 0; i < burst->count; i++) {
        const struct currents *sample = &burst->samples[i];
        const double time = burst->first_time + (double)i * burst->spacing;

        if (each_is_wanted || i + 1 == burst->count)
            publish_fast(electrometer, sample, time);
        has_new_reading |= take_into_window(electrometer, sample, time, burst->period);
        take_into_measurements(electrometer, sample, time, burst->period);
    }
    electrometer->was_followed = electrometer_is_followed(electrometer);
    if (has_new_reading)
        electrometer_publish_averages(electrometer);
}

void electrometer_gap(struct electrometer *electrometer, size_t lost)
{
    struct file *total = &electrometer->files[ELECTROMETER_LOST];

    if (lost > 0)
        publish_number(total, file_number(total) + (double)lost);
    scope_take_gap(electrometer->scope);
}

static void withdraw_readings(struct electrometer *electrometer, int error,
                              const struct failure *why)
{
    electrometer->has_reading = false;
    electrometer->interrupted |= electrometer->count.open;
    electrometer->count.open = false;
    quantities_publish_failure(electrometer->fast, error);
    quantities_publish_failure(electrometer->averaged, error);
    dark_fail(electrometer, why);
    scope_fail(electrometer->scope, why);
    electrometer_wake(electrometer);
}

void electrometer_lost(struct electrometer *electrometer, const struct failure *why)
{
    electrometer->loss = *why;
    for (size_t i = ELECTROMETER_MEAN_SUM; i <= ELECTROMETER_MEAN_Y; i++)
        publish_failure(&electrometer->files[i], EHOSTDOWN);
    withdraw_readings(electrometer, EHOSTDOWN, why);
}

void electrometer_set_fault(struct electrometer *electrometer, const char *fault)
{
    struct failure why;

    snprintf(electrometer->fault, sizeof electrometer->fault, "%s", fault ? fault : "");
    if (!fault)
        return;
    electrometer->loss.code = 0;
    failure_set(&why, EIO, "the hardware reports a fault: %s", fault);
    withdraw_readings(electrometer, EIO, &why);
}
