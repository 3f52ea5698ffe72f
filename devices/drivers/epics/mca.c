/* An mca record. Its regions are left alone: the analyser keeps its own. */
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/epics/count.h"
#include "devices/drivers/epics/epics.h"
#include "devices/mca/analyser_driver.h"

/* Analysers keep time in coarse ticks, so a finished count can read a little short. */
static const double CLOCK_SLACK_SECONDS = 0.02;

struct mca {
    struct record_count count;
    struct analyser *analyser;
    struct remote *spectrum;
    struct remote *live_time;
    struct remote *bins;
    struct remote *real_preset;
    struct remote *live_preset;
    struct remote *erase;
    double preset;
};

static void put_presets(void *owner, const struct count_order *order)
{
    struct mca *mca = owner;
    const bool is_live = analyser_counts_live_time(mca->analyser);

    mca->preset = order->preset;
    remote_put_number(is_live ? mca->live_preset : mca->real_preset, order->preset);
    remote_put_number(is_live ? mca->real_preset : mca->live_preset, 0);
}

static void erased(void *owner, const struct failure *refusal)
{
    const struct mca *mca = owner;

    detector_accepted(mca->count.detector, refusal);
}

static void clear(void *owner)
{
    struct mca *mca = owner;

    bundle_begin(mca->count.bundle);
    remote_command_number(mca->erase, 1);
    bundle_await(mca->count.bundle, erased);
}

/* Until it has read the hardware, the record holds fewer bins than are in use. */
static void report(struct mca *mca, size_t bins)
{
    const struct element_times times = {remote_number(mca->count.elapsed),
                                        remote_number(mca->live_time)};
    const double counted = analyser_counts_live_time(mca->analyser) ? times.live : times.real;
    struct detector_reading reading =
        record_count_reading(&mca->count, counted >= mca->preset - CLOCK_SLACK_SECONDS);
    double *counts = memory_new(bins, sizeof *counts);
    size_t held = 0;
    const double *numbers = value_numbers(&remote_sample(mca->spectrum)->value, &held);

    memcpy(counts, numbers, (held < bins ? held : bins) * sizeof *counts);
    reading.counts = counts;
    reading.dim = bins;
    analyser_report(mca->analyser, &reading, &times);
    free(counts);
    record_count_reported(&mca->count);
}

static int check_record(const struct mca *mca, struct failure *why)
{
    const double bins = remote_number(mca->bins);

    if (bins >= 1 && bins <= DETECTOR_DIM_MAX)
        return remote_check_valid(mca->spectrum, why);
    return fail(why, EHOSTDOWN, "%s is not 1 to %d", remote_name(mca->bins), DETECTOR_DIM_MAX);
}

static void polled(void *owner)
{
    struct mca *mca = owner;
    struct failure why;

    if (check_record(mca, &why))
        record_count_lost(mca, &why);
    else
        report(mca, (size_t)remote_number(mca->bins));
}

void epics_mca_attach(struct analyser *analyser, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.destroy = free};
    static const struct record_type TYPE = {
        .polled = polled, .put_presets = put_presets, .clear = clear, .stop_value = 1};
    struct mca *mca = memory_new(1, sizeof *mca);
    char *record = epics_record_name(binding->address);

    part_add(binding->device, NULL, &PART, mca);
    if (analyser_settle_elements(analyser, 1) > 1)
        spec_error(spec, "elements", "an mca record is one element: give each its own section");
    record_count_attach(&mca->count, &TYPE, analyser_detector(analyser), binding, spec);

    struct bundle *bundle = mca->count.bundle;
    mca->analyser = analyser;
    mca->count.active = bundle_add(bundle, REMOTE_FETCHED, "%s.ACQG", record);
    mca->count.elapsed = bundle_add(bundle, REMOTE_FETCHED, "%s.ERTM", record);
    mca->count.start = bundle_add(bundle, LINE_UNWATCHED, "%s.ERST", record);
    mca->live_time = bundle_add(bundle, REMOTE_FETCHED, "%s.ELTM", record);
    mca->spectrum = bundle_add(bundle, REMOTE_FETCHED | REMOTE_MAIN, "%s.VAL", record);
    mca->bins = bundle_add(bundle, 0, "%s.NUSE", record);
    mca->real_preset = bundle_add(bundle, LINE_UNWATCHED, "%s.PRTM", record);
    mca->live_preset = bundle_add(bundle, LINE_UNWATCHED, "%s.PLTM", record);
    mca->count.stop = bundle_add(bundle, LINE_UNWATCHED, "%s.STOP", record);
    mca->erase = bundle_add(bundle, LINE_UNWATCHED, "%s.ERAS", record);
    free(record);
}
