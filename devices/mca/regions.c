/* Regions of interest. Each roi/N always has `range`; its other files come and go with that. */
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "devices/mca/model.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

enum {
    RANGE,
    NAME,
    BACKGROUND,
    PRESET,
    TOTAL,
    NET,
    ELEMENT_TOTALS,
    ELEMENT_NETS,
    FILE_COUNT
};

struct region {
    struct analyser *analyser;
    struct file *files;
    struct bin_range range;
    bool defined;
};

static struct region_counts counts_in(const struct region *region, const struct part *part)
{
    const double width = file_number(&region->files[BACKGROUND]);

    return spectrum_region(readings_spectrum(region->analyser, part), region->range,
                           isinf(width) ? -1 : (long)width);
}

static void publish_elements(struct region *region)
{
    const size_t elements = analyser_elements(region->analyser);
    double totals[ANALYSER_ELEMENTS_MAX];
    double nets[ANALYSER_ELEMENTS_MAX];

    for (size_t i = 0; i < elements; i++) {
        const struct region_counts counts = counts_in(region, region->analyser->elements[i]);

        totals[i] = counts.total;
        nets[i] = counts.net;
    }
    publish_numbers(&region->files[ELEMENT_TOTALS], totals, elements);
    publish_numbers(&region->files[ELEMENT_NETS], nets, elements);
}

/* True if it has reached its preset. */
static bool update(struct region *region)
{
    const struct part *sum = region->analyser->sum;
    const int error = region->defined ? sum->files[READING_SPECTRUM].error : ENODEV;

    if (error) {
        for (size_t i = TOTAL; i < FILE_COUNT; i++)
            publish_failure(&region->files[i], error);
        return false;
    }

    const struct region_counts counts = counts_in(region, sum);
    publish_number(&region->files[TOTAL], counts.total);
    publish_number(&region->files[NET], counts.net);
    if (!region->files[ELEMENT_TOTALS].hidden)
        publish_elements(region);
    return counts.net >= file_number(&region->files[PRESET]);
}

bool regions_update(struct analyser *analyser)
{
    bool reached = false;

    for (size_t i = 0; i < REGIONS_MAX; i++)
        reached |= update(analyser->regions[i]);
    return reached;
}

static void show_files(struct region *region, bool shown)
{
    const bool has_elements = analyser_elements(region->analyser) > 1;

    for (size_t i = RANGE + 1; i < FILE_COUNT; i++)
        file_hide(&region->files[i], !shown || (i >= ELEMENT_TOTALS && !has_elements));
}

static size_t most_bins(const struct analyser *analyser)
{
    const size_t bins = (size_t)file_number(&analyser->files[ANALYSER_BINS]);

    return bins > 0 ? bins : DETECTOR_DIM_MAX;
}

static int parse_energies(const struct analyser *analyser, double low, double high,
                          const char *unit, struct bin_range *range, struct failure *failure)
{
    if (!units_convert(&low, unit, "keV") || !units_convert(&high, unit, "keV"))
        return fail(failure, EINVAL, "'%.40s' cannot be converted to keV", unit);
    if (!bins_of_energies(&analyser->scale, most_bins(analyser), low, high, range))
        return fail(failure, ERANGE, "no bin lies between %s and %s keV, by the calibration",
                    number_format(low).text, number_format(high).text);
    return 0;
}

static int parse_range(const struct analyser *analyser, const struct words *words,
                       struct bin_range *range, struct failure *failure)
{
    double low = 0;
    double high = 0;

    if (words->count < 2 || words->count > 3 || !number_parse(words->word[0], &low) ||
        !number_parse(words->word[1], &high))
        return fail(failure, EINVAL,
                    "range takes two bins as in 780 830, two energies as in 7.8 8.3 keV, or none");
    if (high < low)
        return fail(failure, ERANGE, "the range ends before it begins");
    if (words->count == 3)
        return parse_energies(analyser, low, high, words->word[2], range, failure);
    if (low != floor(low) || high != floor(high))
        return fail(failure, EINVAL, "bins are whole numbers; for energies, add the unit: keV");
    if (low < 0 || low >= (double)most_bins(analyser) || high >= DETECTOR_DIM_MAX)
        return fail(failure, ERANGE, "the bins are 0 to %zu", most_bins(analyser) - 1);
    *range = (struct bin_range){(size_t)low, (size_t)high};
    return 0;
}

static int write_range(void *owner, struct request *request)
{
    struct region *region = owner;
    const bool defined = strcasecmp(request->text, "none") != 0;
    struct words words = words_split(request->text);
    const int error =
        defined ? parse_range(region->analyser, &words, &region->range, &request->failure) : 0;

    words_free(&words);
    if (error)
        return error;

    char *bins = text_format("%zu %zu", region->range.low, region->range.high);
    setting_store(request, request->file, value_of_text(defined ? bins : "none"));
    free(bins);
    region->defined = defined;
    show_files(region, defined);
    update(region);
    return 0;
}

static int write_background(void *owner, struct request *request)
{
    setting_accept(request);
    update(owner);
    return 0;
}

static const struct attribute REGION_FILES[FILE_COUNT] = {
    [RANGE] = {"range", TYPE_TEXT, ATTR_SETTING, .write = write_range,
               .help = "its first and last bin, or none; also takes energies, as in 7.8 8.3 keV"},
    [NAME] = {"name", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK, .help = "a label, for people"},
    [BACKGROUND] = {"background", TYPE_INTEGER, ATTR_SETTING | ATTR_OR_NONE,
                    .help = "the bins on either side of each end that fix the background, or none",
                    .write = write_background, .initial = INFINITY, .most = DETECTOR_DIM_MAX},
    [PRESET] = {"preset", TYPE_NUMBER, ATTR_SETTING | ATTR_OR_NONE,
                .help = "a count also ends when net has reached this", .initial = INFINITY,
                .least = 1, .most = 1e15},
    [TOTAL] = {"total", TYPE_NUMBER, ATTR_READING, .help = "the counts in its bins"},
    [NET] = {"net", TYPE_NUMBER, ATTR_READING, .help = "the total, less the background"},
    [ELEMENT_TOTALS] = {"element_totals", TYPE_NUMBERS, ATTR_READING,
                        .help = "the total of each element"},
    [ELEMENT_NETS] = {"element_nets", TYPE_NUMBERS, ATTR_READING,
                      .help = "the net counts of each element"},
};

static int read_list(void *owner, struct request *request)
{
    const struct analyser *analyser = owner;

    for (size_t i = 0; i < REGIONS_MAX; i++) {
        const struct region *region = analyser->regions[i];
        const char *name = file_text(&region->files[NAME]);

        if (region->defined)
            buffer_printf(&request->reply, "%zu %s %s %s%s%s\n", i,
                          file_text(&region->files[RANGE]),
                          number_format(energy_of_bin(&analyser->scale, region->range.low)).text,
                          number_format(energy_of_bin(&analyser->scale, region->range.high)).text,
                          *name ? " " : "", name);
    }
    return 0;
}

static const struct attribute LIST_FILES[] = {
    {"list", TYPE_TEXT, ATTR_READ, .read = read_list,
     .help = "a line for each region: number, first and last bin, their energies in keV, name"},
};

static struct region *region_add(struct analyser *analyser, size_t number, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(REGION_FILES), .destroy = free};
    struct region *region = memory_new(1, sizeof *region);
    char *folder = text_format("roi/%zu", number);

    region->analyser = analyser;
    region->files = spec_add_part(spec, analyser->detector->device, folder, &PART, region)->files;
    free(folder);
    publish_text(&region->files[RANGE], "none");
    publish_number(&region->files[BACKGROUND], 1);
    show_files(region, spec_find(spec, file_path(&region->files[RANGE]).text) != NULL);
    return region;
}

void regions_add(struct analyser *analyser, struct spec *spec)
{
    static const struct part_type LIST = {ATTRIBUTES(LIST_FILES)};

    part_add(analyser->detector->device, "roi", &LIST, analyser);
    for (size_t i = 0; i < REGIONS_MAX; i++)
        analyser->regions[i] = region_add(analyser, i, spec);
}
