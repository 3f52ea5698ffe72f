/* Turns a driver's numbers into spectra, their sum and their times; the detector sees the total. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/mca/model.h"
#include "proto/npy.h"
#include "proto/text/number.h"

static const struct attribute READING_FILES[READING_FILE_COUNT] = {
    [READING_SPECTRUM] = {"spectrum", TYPE_NUMBERS, ATTR_READING | ATTR_QUIET,
                          .help = "the counts in each bin, live while counting"},
    [READING_SPECTRUM_NPY] = {"spectrum.npy", TYPE_BYTES, ATTR_READING,
                              .help = "the same, for NumPy"},
    [READING_REAL_TIME] = {"real_time", TYPE_NUMBER, ATTR_READING, "s",
                           .help = "how long it has counted; the average, for several elements"},
    [READING_LIVE_TIME] = {"live_time", TYPE_NUMBER, ATTR_READING, "s",
                           .help = "how much of that it was able to take a pulse"},
    [READING_DEAD_TIME] = {"dead_time", TYPE_NUMBER, ATTR_READING, "%",
                           .help = "the share of the real time that was not live"},
    [READING_COUNTS] = {"counts", TYPE_NUMBER, ATTR_READING, .help = "the total of the spectrum"},
};

void readings_add(struct analyser *analyser)
{
    static const struct part_type ELEMENT = {ATTRIBUTES(READING_FILES)};
    /* At the top, `counts` is the detector's. */
    static const struct part_type SUM = {.attributes = READING_FILES, .count = READING_COUNTS};
    struct device *device = analyser->detector->device;
    const size_t elements = analyser_elements(analyser);

    analyser->sum = part_add(device, NULL, &SUM, NULL);
    analyser->elements[0] = analyser->sum;
    for (size_t i = 0; elements > 1 && i < elements; i++) {
        char *folder = text_format("element/%zu", i + 1);

        analyser->elements[i] = part_add(device, folder, &ELEMENT, NULL);
        free(folder);
    }
}

struct spectrum readings_spectrum(const struct analyser *analyser, const struct part *part)
{
    const struct file *file = &part->files[READING_SPECTRUM];
    struct spectrum spectrum = {.is_whole = analyser->counts_are_whole};

    if (!file->error)
        spectrum.counts = file_array(file, &spectrum.bins);
    return spectrum;
}

static void each_part(struct analyser *analyser, void (*visit)(struct part *, const struct file *),
                      const struct file *cause)
{
    for (size_t i = 0; i < analyser_elements(analyser); i++) {
        if (analyser->elements[i] != analyser->sum)
            visit(analyser->elements[i], cause);
    }
    visit(analyser->sum, cause);
}

static void publish_spectrum(struct part *part, struct spectrum spectrum)
{
    const struct npy_array shape = {NPY_FLOAT64, 1, {spectrum.bins}};
    struct blob *npy = blob_new(NULL, npy_file_size(&shape));

    memcpy(npy_write_header(&shape, npy->bytes), spectrum.counts, spectrum.bins * sizeof(double));
    publish_numbers(&part->files[READING_SPECTRUM], spectrum.counts, spectrum.bins);
    publish(&part->files[READING_SPECTRUM_NPY], (struct value){.form = VALUE_BYTES, .blob = npy});
    if (part->type->count > READING_COUNTS)
        publish_number(&part->files[READING_COUNTS], spectrum_total(spectrum));
}

static void publish_spectra(struct analyser *analyser, const double *counts, size_t bins)
{
    double *sum = memory_new(bins, sizeof *sum);

    for (size_t i = 0; i < analyser_elements(analyser); i++, counts += bins) {
        for (size_t bin = 0; bin < bins; bin++)
            sum[bin] += counts[bin];
        if (analyser->elements[i] != analyser->sum)
            publish_spectrum(analyser->elements[i],
                             (struct spectrum){.counts = counts, .bins = bins});
    }
    publish_spectrum(analyser->sum, (struct spectrum){.counts = sum, .bins = bins});
    analyser->total = spectrum_total((struct spectrum){.counts = sum, .bins = bins});
    free(sum);
}

static void publish_times(struct part *part, struct element_times times)
{
    const double dead = times.real > 0 ? 100 * (1 - times.live / times.real) : 0;

    publish_number(&part->files[READING_REAL_TIME], number_round(times.real, 9));
    publish_number(&part->files[READING_LIVE_TIME], number_round(times.live, 9));
    publish_number(&part->files[READING_DEAD_TIME], number_round(dead, 4));
}

static void publish_measured_times(struct analyser *analyser)
{
    const size_t elements = analyser_elements(analyser);
    struct element_times mean = {0};

    for (size_t i = 0; i < elements; i++) {
        mean.real += analyser->times[i].real / (double)elements;
        mean.live += analyser->times[i].live / (double)elements;
        if (analyser->elements[i] != analyser->sum)
            publish_times(analyser->elements[i], analyser->times[i]);
    }
    publish_times(analyser->sum, mean);
}

/* For a driver that measures no times: both are the detector's `elapsed`. */
static void publish_elapsed(struct part *part, const struct file *elapsed)
{
    publish_times(part, (struct element_times){file_number(elapsed), file_number(elapsed)});
}

static void publish_error(struct part *part, const struct file *counts)
{
    for (size_t i = 0; i < part->type->count; i++)
        publish_failure(&part->files[i], counts->error);
}

static void hide_dead_time(struct part *part, const struct file *unused)
{
    (void)unused;
    file_hide(&part->files[READING_DEAD_TIME], true);
}

static void detector_changed(void *owner, struct file *file)
{
    struct analyser *analyser = owner;
    const struct file *files = analyser->detector->files;

    if (file == &files[DETECTOR_ELAPSED] && !analyser->keeps_live_time)
        each_part(analyser, publish_elapsed, file);
    if (file == &files[DETECTOR_COUNTS] && file->error) {
        each_part(analyser, publish_error, file);
        regions_update(analyser);
    }
}

static int accept_length(struct analyser *analyser, size_t numbers, struct failure *failure)
{
    struct file *bins = &analyser->files[ANALYSER_BINS];
    const size_t elements = analyser_elements(analyser);
    const size_t length = numbers / elements;

    if (numbers == 0 || numbers > DETECTOR_DIM_MAX)
        return fail(failure, EHOSTDOWN, "the hardware gives %zu numbers, but an mca takes 1 to %d",
                    numbers, DETECTOR_DIM_MAX);
    if (numbers % elements != 0)
        return fail(failure, EHOSTDOWN,
                    "the hardware gives %zu numbers, which %zu elements cannot share", numbers,
                    elements);
    if (file_number(bins) == (double)length)
        return 0;
    if (bins->configured || analyser->detector->activity.busy)
        return fail(failure, EHOSTDOWN, "the hardware gives spectra of %zu bins, but bins is %s",
                    length, number_format(file_number(bins)).text);
    analyser_set_bins(analyser, length);
    return 0;
}

static void stop(void *hardware)
{
    const struct analyser *analyser = hardware;

    analyser->backend.driver->stop(analyser->backend.hardware);
}

static int digest(void *hardware, struct detector_reading *reading, struct failure *failure)
{
    struct analyser *analyser = hardware;
    struct detector *detector = analyser->detector;

    if (accept_length(analyser, reading->dim, failure))
        return failure->code;
    analyser->counts_are_whole = counts_are_whole(reading->counts, reading->dim);
    publish_spectra(analyser, reading->counts, reading->dim / analyser_elements(analyser));
    if (analyser->times)
        publish_measured_times(analyser);
    else
        each_part(analyser, publish_elapsed, &detector->files[DETECTOR_ELAPSED]);
    if (regions_update(analyser) && reading->counting && detector->activity.busy &&
        !analyser->region_is_full) {
        analyser->region_is_full = true;
        stop(analyser);
        detector_wake(detector);
    }
    reading->counts = &analyser->total;
    reading->dim = 1;
    reading->interrupted = reading->interrupted && !analyser->region_is_full;
    return 0;
}

void analyser_report(struct analyser *analyser, const struct detector_reading *reading,
                     const struct element_times *times)
{
    analyser->times = times;
    detector_report(analyser->detector, reading);
    analyser->times = NULL;
}

static void start(void *hardware, const struct count_order *order)
{
    struct analyser *analyser = hardware;

    analyser->region_is_full = false;
    analyser->backend.driver->start(analyser->backend.hardware, order);
}

static void clear(void *hardware)
{
    const struct analyser *analyser = hardware;

    analyser->backend.driver->clear(analyser->backend.hardware);
}

static void poll_backend(void *hardware)
{
    const struct analyser *analyser = hardware;

    analyser->backend.driver->poll(analyser->backend.hardware);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    const struct detector_backend *backend = &((const struct analyser *)hardware)->backend;

    return backend->driver->check ? backend->driver->check(backend->hardware, order, failure) : 0;
}

static double overhead(void *hardware, const struct count_order *order)
{
    const struct detector_backend *backend = &((const struct analyser *)hardware)->backend;

    return backend->driver->overhead ? backend->driver->overhead(backend->hardware, order) : 0;
}

void readings_interpose(struct analyser *analyser)
{
    struct detector *detector = analyser->detector;

    detector_interpose(detector, &analyser->front, analyser, &analyser->backend);
    analyser->front = (struct detector_driver){
        .start = start,
        .clear = clear,
        .stop = stop,
        .poll = poll_backend,
        .check = check,
        .overhead = overhead,
        .digest = digest,
        .pushes = analyser->backend.driver->pushes,
    };
    /* The driver may have named channels, which are bins here. */
    detector_suggest_channels(detector, detector->device->name);
    if (!analyser->keeps_live_time)
        each_part(analyser, hide_dead_time, NULL);
    observe_device(&analyser->following, detector->device, detector_changed, analyser);
}
