#include "devices/drivers/sim/fluorescence.h"

#include <math.h>
#include <string.h>

#include "proto/text/number.h"
#include "proto/text/words.h"

static const double EDGE_WIDTH = 0.003;
static const double WIDTH_PER_SIGMA = 2.354820045;
static const double TAIL_SIGMAS = 6;
static const double NUMBER_MAX = 1e6;

static const struct emission_line COPPER_AND_IRON[] = {
    {8.048, 0.7, 8.979},
    {8.905, 0.1, 8.979},
    {6.404, 0.2, 7.112},
    {7.058, 0.03, 7.112},
};

static bool parse_line(const char *text, struct emission_line *line)
{
    struct words words = words_split(text);
    double numbers[3] = {0};
    bool valid = words.count == 2 || words.count == 3;

    for (size_t i = 0; valid && i < words.count; i++)
        valid =
            number_parse(words.word[i], &numbers[i]) && numbers[i] > 0 && numbers[i] <= NUMBER_MAX;
    *line = (struct emission_line){numbers[0], numbers[1], numbers[words.count == 3 ? 2 : 0]};
    words_free(&words);
    return valid;
}

void fluorescence_read_lines(struct fluorescence *sample, struct spec *spec)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        const struct spec_entry *entry = &spec->entries[i];

        if (!spec_entry_suffix(entry, "line."))
            continue;
        if (sample->line_count == FLUORESCENCE_LINES_MAX)
            spec_error(spec, entry->key, "there are more than %d lines", FLUORESCENCE_LINES_MAX);
        else if (!parse_line(entry->value, &sample->lines[sample->line_count++]))
            spec_error(spec, entry->key,
                       "%s: give ENERGY SHARE [EDGE], positive and in keV, as in 8.048 0.7 8.979",
                       entry->key);
    }
    if (sample->line_count > 0)
        return;
    memcpy(sample->lines, COPPER_AND_IRON, sizeof COPPER_AND_IRON);
    sample->line_count = COUNT_OF(COPPER_AND_IRON);
}

/* A rounded step at the edge, beyond which absorption falls with the cube of the energy. */
static double excitation(const struct emission_line *line, double beam)
{
    const double step = (1 + tanh((beam - line->edge) / EDGE_WIDTH)) / 2;

    return step * pow(line->edge / fmax(beam, line->edge), 3);
}

static size_t bin_within(double place, size_t bins)
{
    return (size_t)fmax(0, fmin(round(place), (double)bins));
}

static void add_peak(const struct fluorescence *sample, double energy, double share, double *shares,
                     size_t bins)
{
    const double middle = energy / sample->gain;
    const double sigma = sample->resolution / WIDTH_PER_SIGMA / sample->gain;
    const size_t end = bin_within(middle + TAIL_SIGMAS * sigma + 1, bins);

    for (size_t bin = bin_within(middle - TAIL_SIGMAS * sigma, bins); bin < end; bin++) {
        const double below = erf(((double)bin - 0.5 - middle) / sigma / M_SQRT2);
        const double above = erf(((double)bin + 0.5 - middle) / sigma / M_SQRT2);

        shares[bin] += share * (above - below) / 2;
    }
}

double fluorescence_shares(const struct fluorescence *sample, double beam, double *shares,
                           size_t bins)
{
    const size_t lit = bin_within(beam / sample->gain, bins);
    double sum = 0;

    for (size_t bin = 0; bin < bins; bin++)
        shares[bin] = bin < lit ? sample->continuum * sample->gain / beam : 0;
    add_peak(sample, beam, sample->scatter, shares, bins);
    for (size_t i = 0; i < sample->line_count; i++) {
        const struct emission_line *line = &sample->lines[i];

        add_peak(sample, line->energy, line->share * excitation(line, beam), shares, bins);
    }
    for (size_t bin = 0; bin < bins; bin++)
        sum += shares[bin];
    return sum;
}
