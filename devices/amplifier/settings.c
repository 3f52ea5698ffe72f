#include "devices/amplifier/settings.h"

#include <math.h>

#include "proto/text/number.h"

/* Enough for a value that has been through single precision, or printed with %g. */
static const double STEP_TOLERANCE = 1e-6;
static const double MILLIVOLTS_PER_VOLT = 1000;

const struct sr570_settings AMPLIFIER_DEFAULTS = {{
    [SR570_SENSITIVITY] = 27,
    [SR570_OFFSET_POSITIVE] = 1,
    [SR570_FILTER] = 5,
    [SR570_LOWPASS] = 15,
}};

static const enum amplifier_file FILE_OF[SR570_REGISTER_COUNT] = {
    [SR570_GAIN_UNCALIBRATED] = AMPLIFIER_GAIN,
    [SR570_SENSITIVITY] = AMPLIFIER_GAIN,
    [SR570_OFFSET_UNCALIBRATED] = AMPLIFIER_OFFSET_CURRENT,
    [SR570_OFFSET_LEVEL] = AMPLIFIER_OFFSET_CURRENT,
    [SR570_OFFSET_POSITIVE] = AMPLIFIER_OFFSET_CURRENT,
    [SR570_OFFSET_ON] = AMPLIFIER_OFFSET_ENABLE,
    [SR570_BIAS_MILLIVOLTS] = AMPLIFIER_BIAS,
    [SR570_BIAS_ON] = AMPLIFIER_BIAS_ENABLE,
    [SR570_FILTER] = AMPLIFIER_FILTER,
    [SR570_LOWPASS] = AMPLIFIER_LOWPASS,
    [SR570_HIGHPASS] = AMPLIFIER_HIGHPASS,
    [SR570_GAIN_MODE] = AMPLIFIER_GAIN_MODE,
    [SR570_INVERT] = AMPLIFIER_INVERT,
    [SR570_BLANK] = AMPLIFIER_BLANK,
    [SR570_CLEAR_OVERLOAD] = AMPLIFIER_CLEAR_OVERLOAD,
};

/* The register that holds a file's value, or its size. */
struct scale {
    enum sr570_register source;
    double (*step)(int code); /* NULL where the code is the value */
    const char *unit;
};

static const struct scale SCALES[AMPLIFIER_CLEAR_OVERLOAD + 1] = {
    [AMPLIFIER_GAIN] = {SR570_SENSITIVITY, sr570_gain, "V/A"},
    [AMPLIFIER_SENSITIVITY] = {SR570_SENSITIVITY, sr570_amperes, "A/V"},
    [AMPLIFIER_OFFSET_CURRENT] = {SR570_OFFSET_LEVEL, sr570_amperes, "A"},
    [AMPLIFIER_OFFSET_ENABLE] = {.source = SR570_OFFSET_ON},
    [AMPLIFIER_BIAS] = {.source = SR570_BIAS_MILLIVOLTS},
    [AMPLIFIER_BIAS_ENABLE] = {.source = SR570_BIAS_ON},
    [AMPLIFIER_FILTER] = {.source = SR570_FILTER},
    [AMPLIFIER_LOWPASS] = {SR570_LOWPASS, sr570_hertz, "Hz"},
    [AMPLIFIER_HIGHPASS] = {SR570_HIGHPASS, sr570_hertz, "Hz"},
    [AMPLIFIER_GAIN_MODE] = {.source = SR570_GAIN_MODE},
    [AMPLIFIER_INVERT] = {.source = SR570_INVERT},
    [AMPLIFIER_BLANK] = {.source = SR570_BLANK},
    [AMPLIFIER_CLEAR_OVERLOAD] = {.source = SR570_CLEAR_OVERLOAD},
};

enum amplifier_file amplifier_file_of(enum sr570_register target)
{
    return FILE_OF[target];
}

double amplifier_decode(const struct sr570_settings *settings, enum amplifier_file file)
{
    const struct scale *scale = &SCALES[file];
    const int code = settings->code[scale->source];

    if (file == AMPLIFIER_BIAS)
        return code / MILLIVOLTS_PER_VOLT;
    if (file == AMPLIFIER_OFFSET_CURRENT && !settings->code[SR570_OFFSET_POSITIVE])
        return -scale->step(code);
    return scale->step ? scale->step(code) : code;
}

static int refuse_step(const struct scale *scale, double number, struct failure *failure)
{
    const int most = SR570_REGISTERS[scale->source].most;
    const double first = scale->step(0);
    const double last = scale->step(most);

    for (int code = 0; code < most; code++) {
        const double below = fmin(scale->step(code), scale->step(code + 1));
        const double above = fmax(scale->step(code), scale->step(code + 1));

        if (number > below && number < above)
            return fail(failure, ERANGE, "it has no step of %s %s: the nearest are %s and %s",
                        number_format(number).text, scale->unit, number_format(below).text,
                        number_format(above).text);
    }
    return fail(failure, ERANGE, "%s %s is outside its range, %s to %s", number_format(number).text,
                scale->unit, number_format(fmin(first, last)).text,
                number_format(fmax(first, last)).text);
}

static int encode_step(struct sr570_settings *settings, const struct scale *scale, double number,
                       struct failure *failure)
{
    for (int code = 0; code <= SR570_REGISTERS[scale->source].most; code++) {
        if (fabs(number / scale->step(code) - 1) < STEP_TOLERANCE) {
            settings->code[scale->source] = code;
            return 0;
        }
    }
    return refuse_step(scale, number, failure);
}

static int encode_offset(struct sr570_settings *settings, double amperes, struct failure *failure)
{
    if (amperes == 0)
        return fail(failure, ERANGE,
                    "it has no step of 0 A: for no offset, set offset_enable to 0");
    if (encode_step(settings, &SCALES[AMPLIFIER_OFFSET_CURRENT], fabs(amperes), failure))
        return failure->code;
    settings->code[SR570_OFFSET_POSITIVE] = amperes > 0;
    settings->code[SR570_OFFSET_UNCALIBRATED] = 0;
    return 0;
}

int amplifier_encode(struct sr570_settings *settings, enum amplifier_file file, double number,
                     struct failure *failure)
{
    const struct scale *scale = &SCALES[file];

    if (file == AMPLIFIER_OFFSET_CURRENT)
        return encode_offset(settings, number, failure);
    if (!scale->step)
        settings->code[scale->source] =
            (int)lround(file == AMPLIFIER_BIAS ? number * MILLIVOLTS_PER_VOLT : number);
    else if (encode_step(settings, scale, number, failure))
        return failure->code;
    if (scale->source == SR570_SENSITIVITY)
        settings->code[SR570_GAIN_UNCALIBRATED] = 0;
    return 0;
}

bool amplifier_is_calibrated(const struct sr570_settings *settings, enum amplifier_file file)
{
    if (SCALES[file].source == SR570_SENSITIVITY)
        return !settings->code[SR570_GAIN_UNCALIBRATED];
    return file != AMPLIFIER_OFFSET_CURRENT || !settings->code[SR570_OFFSET_UNCALIBRATED];
}
