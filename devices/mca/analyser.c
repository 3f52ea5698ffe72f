/* An analyser's settings, and building one from its [mca NAME] section. */
#include "devices/mca/analyser.h"

#include <math.h>
#include <stdlib.h>

#include "devices/mca/model.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const double COEFFICIENT_MAX = 1e9;

enum {
    REAL_TIME,
    LIVE_TIME
};

struct detector *analyser_detector(const struct analyser *analyser)
{
    return analyser->detector;
}

size_t analyser_elements(const struct analyser *analyser)
{
    return (size_t)file_number(&analyser->files[ANALYSER_ELEMENTS]);
}

size_t analyser_settle_elements(struct analyser *analyser, size_t usual)
{
    if (!analyser->files[ANALYSER_ELEMENTS].configured)
        publish_number(&analyser->files[ANALYSER_ELEMENTS], (double)usual);
    return analyser_elements(analyser);
}

static void publish_energies(struct analyser *analyser)
{
    const size_t bins = (size_t)file_number(&analyser->files[ANALYSER_BINS]);

    if (bins == 0)
        return;

    double *energies = memory_new(bins, sizeof *energies);
    for (size_t bin = 0; bin < bins; bin++)
        energies[bin] = energy_of_bin(&analyser->scale, bin);
    publish_numbers(&analyser->files[ANALYSER_ENERGIES], energies, bins);
    free(energies);
}

void analyser_set_bins(struct analyser *analyser, size_t bins)
{
    publish_number(&analyser->files[ANALYSER_BINS], (double)bins);
    publish_energies(analyser);
}

size_t analyser_settle_bins(struct analyser *analyser, size_t usual)
{
    struct file *bins = &analyser->files[ANALYSER_BINS];

    if (file_number(bins) == 0)
        analyser_set_bins(analyser, usual);
    return (size_t)file_number(bins);
}

bool analyser_counts_live_time(const struct analyser *analyser)
{
    return file_number(&analyser->files[ANALYSER_PRESET_CLOCK]) == LIVE_TIME;
}

static struct value calibration_value(const struct energy_scale *scale)
{
    const double terms[] = {scale->offset, scale->slope, scale->quadratic};
    struct buffer text = {0};

    buffer_add_numbers(&text, terms, COUNT_OF(terms));

    const struct value value = value_of_text(buffer_text(&text));
    buffer_free(&text);
    return value;
}

void analyser_suggest_gain(struct analyser *analyser, double gain)
{
    analyser->scale = (struct energy_scale){.slope = gain};
    publish(&analyser->files[ANALYSER_CALIBRATION], calibration_value(&analyser->scale));
    publish_energies(analyser);
}

static int parse_calibration(const struct words *words, struct energy_scale *scale,
                             struct failure *failure)
{
    double terms[3] = {0};

    if (words->count < 2 || words->count > COUNT_OF(terms))
        return fail(failure, EINVAL, "calibration takes a b, or a b c, for a + b*bin + c*bin^2");
    for (size_t i = 0; i < words->count; i++) {
        if (!number_parse(words->word[i], &terms[i]))
            return fail(failure, EINVAL, "'%.40s' is not a number", words->word[i]);
        if (fabs(terms[i]) > COEFFICIENT_MAX)
            return fail(failure, ERANGE, "%.40s is beyond the greatest coefficient, %s",
                        words->word[i], number_format(COEFFICIENT_MAX).text);
    }
    if (terms[1] == 0 && terms[2] == 0)
        return fail(failure, ERANGE, "that would give every bin the same energy");
    *scale = (struct energy_scale){terms[0], terms[1], terms[2]};
    return 0;
}

static int write_calibration(void *owner, struct request *request)
{
    struct analyser *analyser = owner;
    struct words words = words_split(request->text);
    const int error = parse_calibration(&words, &analyser->scale, &request->failure);

    words_free(&words);
    if (error)
        return error;
    setting_store(request, request->file, calibration_value(&analyser->scale));
    publish_energies(analyser);
    return 0;
}

static int write_preset_clock(void *owner, struct request *request)
{
    struct analyser *analyser = owner;

    if (analyser->detector->activity.busy)
        return fail(&request->failure, EBUSY, "it is counting");
    if (request->value.number == LIVE_TIME && !analyser->keeps_live_time)
        return fail(&request->failure, ENOTSUP, "its driver does not measure live time");
    analyser->front.stretches_time = request->value.number == LIVE_TIME;
    return setting_accept(request);
}

static const char *const CLOCK_WORDS[] = {"real", "live", NULL};

static const struct attribute ANALYSER_FILES[ANALYSER_FILE_COUNT] = {
    [ANALYSER_BINS] = {"bins", TYPE_INTEGER, ATTR_FIXED,
                       .help = "the length of a spectrum; 0 until the hardware has said",
                       .least = 1, .most = DETECTOR_DIM_MAX},
    [ANALYSER_ELEMENTS] = {"elements", TYPE_INTEGER, ATTR_FIXED,
                           .help = "how many elements count together; spectrum is their sum",
                           .initial = 1, .least = 1, .most = ANALYSER_ELEMENTS_MAX},
    [ANALYSER_PRESET_CLOCK] = {"preset_clock", TYPE_CHOICE, ATTR_SETTING,
                               .help = "the time that the preset applies to",
                               .write = write_preset_clock, .choices = CLOCK_WORDS},
    [ANALYSER_CALIBRATION] = {"calibration", TYPE_TEXT, ATTR_SETTING | ATTR_STAFF, "keV",
                              "a b c: the energy of a bin, from 0, is a + b*bin + c*bin^2",
                              .write = write_calibration},
    [ANALYSER_ENERGIES] = {"energies", TYPE_NUMBERS, ATTR_READING | ATTR_QUIET, "keV",
                           .help = "the energy of each bin"},
};

static void stop(void *owner)
{
    struct analyser *analyser = owner;

    observer_stop(&analyser->following);
}

static const struct part_type ANALYSER_PART = {
    ATTRIBUTES(ANALYSER_FILES),
    .stop = stop,
    .destroy = free,
};

/* The detector's channels are not the bins, though other software calls them that. */
static void refuse_key(struct spec *spec, struct file *file)
{
    const char *key = file_attribute(file)->name;

    if (!spec_find(spec, key))
        return;
    spec_error(spec, key, "%s does not apply to an mca: the length of its spectrum is bins", key);
    file->configured = true;
}

static void shape(struct analyser *analyser, struct spec *spec)
{
    struct file *detector_files = analyser->detector->files;

    refuse_key(spec, &detector_files[DETECTOR_DIM]);
    refuse_key(spec, &detector_files[DETECTOR_CHANNELS]);
    file_hide(&detector_files[DETECTOR_MONITOR], true);
    spec_apply_early(spec, &analyser->files[ANALYSER_BINS]);
    spec_apply_early(spec, &analyser->files[ANALYSER_ELEMENTS]);
    if (file_number(&analyser->files[ANALYSER_BINS]) * (double)analyser_elements(analyser) >
        DETECTOR_DIM_MAX)
        spec_error(spec, "bins", "bins times elements is over the limit of %d", DETECTOR_DIM_MAX);
    analyser_suggest_gain(analyser, 1);
}

static void attach_driver(struct analyser *analyser, struct spec *spec)
{
    const struct binding *binding = &analyser->detector->binding;
    const struct driver *driver = binding->driver;

    analyser->keeps_live_time = driver->attach_analyser != NULL;
    if (driver->attach_analyser)
        driver->attach_analyser(analyser, binding, spec);
    else if (driver->attach_detector)
        driver->attach_detector(analyser->detector, binding, spec);
    else
        binding_refuse(binding, spec);
}

static void build(struct spec *spec)
{
    struct detector *detector = detector_new(spec, DETECTOR_MCA);

    if (!detector)
        return;

    struct analyser *analyser = memory_new(1, sizeof *analyser);
    analyser->detector = detector;
    analyser->files = spec_add_part(spec, detector->device, NULL, &ANALYSER_PART, analyser)->files;
    shape(analyser, spec);
    if (binding_from_spec(spec, detector->device, &detector->binding))
        attach_driver(analyser, spec);
    readings_add(analyser);
    if (!spec->abandoned)
        readings_interpose(analyser);
    regions_add(analyser, spec);
}

const struct section_type MCA_SECTION = {"mca", STAGE_DEVICES, build};
