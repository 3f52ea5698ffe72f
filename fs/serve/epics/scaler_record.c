/* A counter as a scaler record. Channel 1 is a clock, as there, and the counter's own follow it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector.h"
#include "fs/serve/epics/put.h"
#include "proto/text/words.h"

static const double CLOCK_HERTZ = 1e6;

enum {
    CLOCK_CHANNEL = 1,
    CHANNELS_MAX = 64
};

static const char *const COUNT_LABELS[] = {"Done", "Count", NULL};
static const char *const MODE_LABELS[] = {"OneShot", "AutoCount", NULL};
static const char *const GATE_LABELS[] = {"N", "Y", NULL};

static const struct file *file_of(const struct pv *pv, enum detector_file file)
{
    return &detector_of(pv->device)->files[file];
}

static long channel_count(const struct pv *pv)
{
    return pv->device->dim < CHANNELS_MAX ? (long)pv->device->dim + 1 : CHANNELS_MAX;
}

/* The channel whose preset ends a count. */
static long gate(const struct pv *pv)
{
    const char *monitor = file_text(file_of(pv, DETECTOR_MONITOR));

    return detector_channel(detector_of(pv->device), monitor) + CLOCK_CHANNEL + 1;
}

/* Of a channel after the clock's. The caller frees it. */
static char *channel_name(const struct pv *pv)
{
    const char *names = text_skip_words(file_text(file_of(pv, DETECTOR_CHANNELS)),
                                        (size_t)(pv->index - CLOCK_CHANNEL - 1));

    return text_copy_length(names, strcspn(names, " "));
}

static struct value get_counting(const struct pv *pv)
{
    return value_of_number(file_number(file_of(pv, DETECTOR_STATUS)) == DETECTOR_COUNTING);
}

static struct value get_time_preset(const struct pv *pv)
{
    return value_of_number(gate(pv) == CLOCK_CHANNEL ? file_number(pv->file) : 0);
}

static struct value get_channel_count(const struct pv *pv)
{
    return value_of_number((double)channel_count(pv));
}

static struct value get_frequency(const struct pv *pv)
{
    (void)pv;
    return value_of_number(CLOCK_HERTZ);
}

static struct value get_counts(const struct pv *pv)
{
    size_t count = 0;
    const double *counts = file_array(pv->file, &count);
    const size_t own = (size_t)(pv->index - CLOCK_CHANNEL - 1);

    if (pv->index == CLOCK_CHANNEL)
        return value_of_number(round(file_number(file_of(pv, DETECTOR_ELAPSED)) * CLOCK_HERTZ));
    return value_of_number(own < count ? counts[own] : 0);
}

static struct value get_name(const struct pv *pv)
{
    char *name = pv->index == CLOCK_CHANNEL ? text_copy("clock") : channel_name(pv);
    const struct value value = value_of_text(name);

    free(name);
    return value;
}

static struct value get_gate(const struct pv *pv)
{
    return value_of_number(gate(pv) == pv->index);
}

static struct value get_preset(const struct pv *pv)
{
    const double preset = gate(pv) == pv->index ? detector_preset(detector_of(pv->device)) : 0;

    return value_of_number(pv->index == CLOCK_CHANNEL ? round(preset * CLOCK_HERTZ) : preset);
}

static int put_counting(struct put *put, double number, struct failure *failure)
{
    if (put_text(put, number != 0 ? "start" : "stop", "1", failure))
        return failure->code;
    if (number != 0)
        put_await_rest(put);
    return 0;
}

static int put_mode(struct put *put, double number, struct failure *failure)
{
    (void)put;
    return number == 0 ? 0 : fail(failure, ENOTSUP, "it cannot count in the background");
}

static int gate_by_time(struct put *put, struct failure *failure)
{
    return gate(put_pv(put)) == CLOCK_CHANNEL ? 0 : put_text(put, "monitor", "time", failure);
}

/* The preset comes first, since it is the one that can be refused for its value. */
static int put_time_preset(struct put *put, double number, struct failure *failure)
{
    return put_number(put, "preset", number, failure) ? failure->code : gate_by_time(put, failure);
}

/* There is always exactly one gate, so one is switched off only by switching on another. */
static int put_gate(struct put *put, double number, struct failure *failure)
{
    const struct pv *pv = put_pv(put);

    if (number == 0)
        return 0;
    if (pv->index == CLOCK_CHANNEL)
        return gate_by_time(put, failure);

    char *name = channel_name(pv);
    const int error = put_text(put, "monitor", name, failure);
    free(name);
    return error;
}

static int put_preset(struct put *put, double number, struct failure *failure)
{
    const struct pv *pv = put_pv(put);

    if (number == 0)
        return 0;
    if (pv->index > channel_count(pv))
        return fail(failure, EINVAL, "there is no channel %ld", pv->index);
    if (pv->index == CLOCK_CHANNEL)
        return put_time_preset(put, number / CLOCK_HERTZ, failure);
    return put_number(put, "preset", number, failure) ? failure->code : put_gate(put, 1, failure);
}

static const struct field SCALER_FIELDS[] = {
    {"CNT", DBR_ENUM, NULL, get_counting, "start", put_counting, COUNT_LABELS},
    {"CONT", DBR_ENUM, NULL, NULL, "start", put_mode, MODE_LABELS},
    {"TP", DBR_DOUBLE, "preset", get_time_preset, "preset", put_time_preset, NULL},
    {"T", DBR_DOUBLE, .file = "elapsed"},
    {"VAL", DBR_DOUBLE, .file = "elapsed"},
    {"NCH", DBR_SHORT, .get = get_channel_count},
    {"FREQ", DBR_DOUBLE, .get = get_frequency},
    {"S#", DBR_DOUBLE, "counts", .get = get_counts},
    {"NM#", DBR_STRING, "channels", .get = get_name},
    {"G#", DBR_ENUM, "monitor", get_gate, "monitor", put_gate, GATE_LABELS},
    {"PR#", DBR_DOUBLE, NULL, get_preset, "preset", put_preset, NULL},
    {"DESC", DBR_STRING, "desc", .target = "desc"},
};

static bool fits(const struct device *device)
{
    const struct detector *detector = detector_of(device);

    return detector && file_number(&detector->files[DETECTOR_TYPE]) == DETECTOR_COUNTER;
}

const struct record_type SCALER_RECORD = {"scaler", FIELDS(SCALER_FIELDS), .fits = fits,
                                          .first_index = 1, .last_index = CHANNELS_MAX};
