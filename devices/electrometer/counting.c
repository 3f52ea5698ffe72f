/* The electrometer as the driver of its detector: a count averages each of its samples once. */
#include "devices/electrometer/model.h"
#include "proto/text/number.h"

static void clear(void *hardware)
{
    struct electrometer *electrometer = hardware;

    electrometer->count = (struct gate){0};
    electrometer->mean = (struct quantities){0};
    electrometer->interrupted = false;
    detector_accepted(electrometer->detector, NULL);
}

static void start(void *hardware, const struct count_order *order)
{
    struct electrometer *electrometer = hardware;
    struct failure refusal;

    if (electrometer_prepare(electrometer, &refusal)) {
        detector_accepted(electrometer->detector, &refusal);
        return;
    }
    clear(electrometer);
    gate_open(&electrometer->count, clock_now(), order->preset);
}

static void stop(void *hardware)
{
    struct electrometer *electrometer = hardware;

    electrometer->interrupted |= electrometer->count.open;
    electrometer->count.open = false;
}

/* Once the count is over its mean stands, whatever then happens to the calibration. */
static void publish_mean(struct electrometer *electrometer)
{
    struct file *files = electrometer->files;

    if (electrometer->detector->activity.busy && electrometer->count.samples > 0)
        electrometer->mean = quantities_tidy(&electrometer->calibration, &electrometer->count.mean);
    publish_number(&files[ELECTROMETER_MEAN_SUM], electrometer->mean.of[QUANTITY_SUM]);
    publish_number(&files[ELECTROMETER_MEAN_X], electrometer->mean.of[QUANTITY_X]);
    publish_number(&files[ELECTROMETER_MEAN_Y], electrometer->mean.of[QUANTITY_Y]);
}

static void report(struct electrometer *electrometer)
{
    double counts[QUADRANTS];

    for (size_t i = 0; i < QUADRANTS; i++)
        counts[i] = file_number(&electrometer->averaged->files[QUANTITY_CURRENT1 + i]);
    publish_mean(electrometer);
    detector_report(electrometer->detector,
                    &(struct detector_reading){
                        .counts = counts,
                        .dim = QUADRANTS,
                        .counting = electrometer->count.open,
                        .interrupted = electrometer->interrupted,
                        .fault = *electrometer->fault ? electrometer->fault : NULL,
                        .elapsed = number_round(electrometer->count.seconds, 6),
                        .mean = &electrometer->mean.of[QUANTITY_CURRENT1],
                    });
}

static void poll_readings(void *hardware)
{
    struct electrometer *electrometer = hardware;

    electrometer->poll_owed = false;
    if (electrometer->loss.code)
        detector_lost(electrometer->detector, &electrometer->loss);
    else if (electrometer->has_reading || *electrometer->fault)
        report(electrometer);
    else
        electrometer->poll_owed = true;
}

void electrometer_wake(struct electrometer *electrometer)
{
    if (electrometer->poll_owed)
        poll_readings(electrometer);
    else
        detector_wake(electrometer->detector);
}

const struct detector_driver ELECTROMETER_COUNTING = {
    .start = start,
    .clear = clear,
    .stop = stop,
    .poll = poll_readings,
    .pushes = true,
    .averages = true,
};
