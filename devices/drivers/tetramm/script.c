/* The commands that stand for each file, and for the set-up. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

#include "devices/drivers/tetramm/tetramm.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    AUTO_RANGE = 2
};

static const char *const RANGE_WORDS[] = {"120uA", "120nA", "auto"};
static const char *const RANGE_CODES[] = {"0", "1", "AUTO"};

void script_add(struct script *script, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(script->commands[script->count++], sizeof script->commands[0], format, arguments);
    va_end(arguments);
}

static long conversions_at(double rate)
{
    return lround(TETRAMM_ADC_RATE / rate);
}

double tetramm_nearest_rate(double rate)
{
    return TETRAMM_ADC_RATE / (double)conversions_at(rate);
}

double tetramm_period(const struct tetramm *self)
{
    return (double)conversions_at(file_number(&self->files[TETRAMM_RATE])) / TETRAMM_ADC_RATE;
}

/* Returns how many ranges the text gives, 1 or 4, or 0 if it is not valid. */
static size_t parse_ranges(const char *text, size_t ranges[QUADRANTS])
{
    struct words words = words_split(text);
    size_t count = words.count == 1 || words.count == QUADRANTS ? words.count : 0;
    const size_t choices = count == 1 ? COUNT_OF(RANGE_WORDS) : AUTO_RANGE;

    for (size_t i = 0; i < count; i++) {
        ranges[i] = 0;
        while (ranges[i] < choices && strcasecmp(words.word[i], RANGE_WORDS[ranges[i]]) != 0)
            ranges[i]++;
        if (ranges[i] == choices)
            count = 0;
    }
    words_free(&words);
    return count;
}

bool tetramm_spell_ranges(const char *text, struct buffer *spelt)
{
    size_t ranges[QUADRANTS];
    const size_t count = parse_ranges(text, ranges);

    for (size_t i = 0; i < count; i++)
        buffer_printf(spelt, "%s%s", i > 0 ? " " : "", RANGE_WORDS[ranges[i]]);
    return count > 0;
}

static void script_ranges(const char *text, struct script *script)
{
    size_t ranges[QUADRANTS];
    const size_t count = parse_ranges(text, ranges);

    if (count == 1)
        script_add(script, "RNG:%s", RANGE_CODES[ranges[0]]);
    for (size_t i = 0; count > 1 && i < count; i++)
        script_add(script, "RNG:CH%zu:%s", i + 1, RANGE_CODES[ranges[i]]);
}

static void script_file(enum tetramm_file file, const struct value *value, struct script *script)
{
    static const char *const FIXED_COMMANDS[TETRAMM_FILE_COUNT] = {
        [TETRAMM_BIAS_MEASURED] = "HVV:?",
        [TETRAMM_BIAS_CURRENT] = "HVI:?",
        [TETRAMM_TEMPERATURE] = "TEMP:?",
        [TETRAMM_RESET] = "STATUS:RESET",
    };

    if (file == TETRAMM_RATE)
        script_add(script, "NRSAMP:%ld", conversions_at(value->number));
    else if (file == TETRAMM_RANGE)
        script_ranges(value_text(value), script);
    else if (file == TETRAMM_INPUTS)
        script_add(script, "CHN:%.0f", value->number);
    else if (file == TETRAMM_BIAS_ENABLE)
        script_add(script, "HVS:%s", value->number != 0 ? "ON" : "OFF");
    else if (file == TETRAMM_BIAS)
        script_add(script, "HVS:%s", number_format(number_round(value->number, 3)).text);
    else
        script_add(script, "%s", FIXED_COMMANDS[file]);
}

void tetramm_script_request(const struct tetramm *self, const struct request *request,
                            struct script *script)
{
    const enum tetramm_file file = (enum tetramm_file)(request->file - self->files);

    script_file(file, &request->value, script);
    /* It may remember a voltage, which cannot be seen or changed while the bias is off. */
    if (file == TETRAMM_BIAS_ENABLE && request->value.number != 0 && !file_flag(request->file))
        script_add(script, "HVS:0");
}

void tetramm_script_setup(const struct tetramm *self, struct script *script)
{
    script_add(script, "VER:?");
    script_add(script, "ASCII:OFF");
    script_add(script, "TRG:OFF");
    for (enum tetramm_file file = TETRAMM_RATE; file <= TETRAMM_INPUTS; file++) {
        const struct value value = file_value(&self->files[file]);

        script_file(file, &value, script);
    }
}
