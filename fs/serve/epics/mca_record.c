/* A multichannel analyser as an mca record. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "devices/detector/detector.h"
#include "fs/serve/epics/put.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    LAST_REGION = 31,
    CALIBRATION_TERMS = 3
};

static const char *const ACQUIRING_LABELS[] = {"Done", "Acquiring", NULL};

/* The n-th number in a file of text, or `without`. */
static double number_in(const struct pv *pv, const char *path, size_t n, double without)
{
    const char *text = text_skip_words(file_text(device_file(pv->device, path)), n);
    double number = 0;

    return number_scan(text, &number) > 0 ? number : without;
}

static struct path_text region_path(const struct pv *pv, const char *name)
{
    struct path_text path;

    snprintf(path.text, sizeof path.text, "roi/%ld/%s", pv->index, name);
    return path;
}

static double region_end(const struct pv *pv, size_t end)
{
    return number_in(pv, region_path(pv, "range").text, end, -1);
}

static struct value get_acquiring(const struct pv *pv)
{
    return value_of_number(pv_says(pv, "status", "counting"));
}

static struct value get_real_preset(const struct pv *pv)
{
    return value_of_number(pv_says(pv, "preset_clock", "real") ? file_number(pv->file) : 0);
}

static struct value get_live_preset(const struct pv *pv)
{
    return value_of_number(pv_says(pv, "preset_clock", "live") ? file_number(pv->file) : 0);
}

/* Where live time is not measured, all of the real time is taken as live. */
static struct value get_live_time(const struct pv *pv)
{
    return value_of_number(
        pv_setting(pv, device_file(pv->device, "live_time") ? "live_time" : "real_time"));
}

/* The field's last letter says which: Offset, Slope or Quadratic. */
static size_t term_of(const struct pv *pv)
{
    const char letter = pv->field->name[3];

    return letter == 'O' ? 0 : (letter == 'S' ? 1 : 2);
}

static struct value get_term(const struct pv *pv)
{
    return value_of_number(number_in(pv, "calibration", term_of(pv), 0));
}

static struct value get_low(const struct pv *pv)
{
    return value_of_number(region_end(pv, 0));
}

static struct value get_high(const struct pv *pv)
{
    return value_of_number(region_end(pv, 1));
}

static struct value get_total(const struct pv *pv)
{
    return value_of_number(pv_setting(pv, region_path(pv, "total").text));
}

static struct value get_net(const struct pv *pv)
{
    return value_of_number(pv_setting(pv, region_path(pv, "net").text));
}

static struct value get_background(const struct pv *pv)
{
    const double width = pv_setting(pv, region_path(pv, "background").text);

    return value_of_number(isinf(width) ? -1 : width);
}

static struct value get_name(const struct pv *pv)
{
    const struct file *name = device_file(pv->device, region_path(pv, "name").text);

    return value_of_text(name ? file_text(name) : "");
}

static int put_erase_and_start(struct put *put, double number, struct failure *failure)
{
    if (number == 0)
        return 0;
    if (put_text(put, "start", "1", failure))
        return failure->code;
    put_await_rest(put);
    return 0;
}

static int put_start(struct put *put, double number, struct failure *failure)
{
    if (number != 0 && pv_setting(put_pv(put), "counts") != 0)
        return fail(failure, ENOTSUP, "it cannot add to a spectrum: write ERAS first, or ERST");
    return put_erase_and_start(put, number, failure);
}

static int put_trigger(struct put *put, double number, struct failure *failure)
{
    return number == 0 ? 0 : put_text(put, put_pv(put)->field->target, "1", failure);
}

/* The spectrum is always up to date. */
static int put_read(struct put *put, double number, struct failure *failure)
{
    (void)put;
    (void)number;
    (void)failure;
    return 0;
}

/* There is always exactly one preset, so one is switched off only by setting the other. */
static int put_preset(struct put *put, const char *clock, double number, struct failure *failure)
{
    if (number == 0)
        return 0;
    if (!pv_says(put_pv(put), "preset_clock", clock) &&
        put_text(put, "preset_clock", clock, failure))
        return failure->code;
    return put_number(put, "preset", number, failure);
}

static int put_real_preset(struct put *put, double number, struct failure *failure)
{
    return put_preset(put, "real", number, failure);
}

static int put_live_preset(struct put *put, double number, struct failure *failure)
{
    return put_preset(put, "live", number, failure);
}

static int put_numbers(struct put *put, const char *path, const double *numbers, size_t count,
                       struct failure *failure)
{
    struct buffer text = {0};

    buffer_add_numbers(&text, numbers, count);

    const int error = put_text(put, path, buffer_text(&text), failure);
    buffer_free(&text);
    return error;
}

static int put_term(struct put *put, double number, struct failure *failure)
{
    const struct pv *pv = put_pv(put);
    double terms[CALIBRATION_TERMS];

    for (size_t i = 0; i < CALIBRATION_TERMS; i++)
        terms[i] = i == term_of(pv) ? number : number_in(pv, "calibration", i, 0);
    return put_numbers(put, "calibration", terms, CALIBRATION_TERMS, failure);
}

/* The ends are written one at a time, so each pushes the other along if it has to. */
static int put_range(struct put *put, double low, double high, struct failure *failure)
{
    const struct path_text path = region_path(put_pv(put), "range");

    if (low < 0 || high < 0)
        return put_text(put, path.text, "none", failure);
    return put_numbers(put, path.text, (double[]){low, high}, 2, failure);
}

static int put_low(struct put *put, double number, struct failure *failure)
{
    return put_range(put, number, fmax(number, region_end(put_pv(put), 1)), failure);
}

static int put_high(struct put *put, double number, struct failure *failure)
{
    const double low = region_end(put_pv(put), 0);

    return put_range(put, low < 0 ? number : fmin(low, number), number, failure);
}

static int put_background(struct put *put, double number, struct failure *failure)
{
    return put_text(put, region_path(put_pv(put), "background").text,
                    number < 0 ? "none" : number_format(number).text, failure);
}

static const struct field MCA_FIELDS[] = {
    {"VAL", DBR_DOUBLE, .file = "spectrum"},
    {"NMAX", DBR_LONG, .file = "bins"},
    {"NUSE", DBR_LONG, .file = "bins"},
    {"NORD", DBR_LONG, .file = "bins"},
    {"ACQG", DBR_ENUM, .get = get_acquiring, .labels = ACQUIRING_LABELS},
    {"ERST", DBR_SHORT, .target = "start", .put = put_erase_and_start},
    {"STRT", DBR_SHORT, .target = "start", .put = put_start},
    {"STOP", DBR_SHORT, .target = "stop", .put = put_trigger},
    {"ERAS", DBR_SHORT, .target = "clear", .put = put_trigger},
    {"READ", DBR_SHORT, .target = "stop", .put = put_read},
    {"PRTM", DBR_DOUBLE, "preset", get_real_preset, "preset", put_real_preset, NULL},
    {"PLTM", DBR_DOUBLE, "preset", get_live_preset, "preset", put_live_preset, NULL},
    {"ERTM", DBR_DOUBLE, .file = "real_time"},
    {"ELTM", DBR_DOUBLE, "real_time", .get = get_live_time},
    {"DTIM", DBR_DOUBLE, .file = "dead_time"},
    {"CALO", DBR_DOUBLE, NULL, get_term, "calibration", put_term, NULL},
    {"CALS", DBR_DOUBLE, NULL, get_term, "calibration", put_term, NULL},
    {"CALQ", DBR_DOUBLE, NULL, get_term, "calibration", put_term, NULL},
    {"R#", DBR_DOUBLE, "counts", .get = get_total},
    {"R#N", DBR_DOUBLE, "counts", .get = get_net},
    {"R#LO", DBR_LONG, NULL, get_low, "roi/#/range", put_low, NULL},
    {"R#HI", DBR_LONG, NULL, get_high, "roi/#/range", put_high, NULL},
    {"R#BG", DBR_SHORT, NULL, get_background, "roi/#/background", put_background, NULL},
    {"R#NM", DBR_STRING, NULL, get_name, "roi/#/name", NULL, NULL},
    {"DESC", DBR_STRING, "desc", .target = "desc"},
};

static bool fits(const struct device *device)
{
    const struct detector *detector = detector_of(device);

    return detector && file_number(&detector->files[DETECTOR_TYPE]) == DETECTOR_MCA;
}

const struct record_type MCA_RECORD = {"mca", FIELDS(MCA_FIELDS), .fits = fits,
                                       .last_index = LAST_REGION};
