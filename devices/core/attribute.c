#include "devices/core/attribute.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

struct unit_text attribute_unit(const struct attribute *attribute, const char *device_units)
{
    const char *unit = attribute->unit ? attribute->unit : "";
    struct unit_text result = {""};

    if (!text_starts_with(unit, UNITS_OF_DEVICE))
        snprintf(result.text, sizeof result.text, "%s", unit);
    else if (*device_units)
        snprintf(result.text, sizeof result.text, "%s%s", device_units, unit + 1);
    return result;
}

bool attribute_is_published(const struct attribute *attribute)
{
    return (attribute->flags & ATTR_READ) && !attribute->read && attribute->type != TYPE_STREAM;
}

bool attribute_is_numeric(const struct attribute *attribute)
{
    return attribute->type <= TYPE_CHOICE;
}

bool flag_parse(const char *text, bool *flag)
{
    static const char *const WORDS[] = {"0", "1", "off", "on", "no", "yes", "false", "true"};

    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        if (strcasecmp(text, WORDS[i]) == 0) {
            *flag = i % 2 == 1;
            return true;
        }
    }
    return false;
}

static bool cut_per_second(char *unit)
{
    const size_t length = strlen(unit);

    if (length < 2 || strcmp(unit + length - 2, "/s") != 0)
        return false;
    unit[length - 2] = '\0';
    return true;
}

static bool convert(const struct attribute *attribute, const struct measure *measure,
                    const char *typed, double *number)
{
    const bool of_device = attribute->unit && text_starts_with(attribute->unit, UNITS_OF_DEVICE);
    struct unit_text to =
        attribute_unit(attribute, of_device && !*measure->units ? "?" : measure->units);
    struct unit_text from;

    snprintf(from.text, sizeof from.text, "%s", typed);
    if (cut_per_second(from.text) != cut_per_second(to.text))
        return false;
    if (of_device && measure->step > 0 &&
        (strcmp(from.text, "steps") == 0 || strcmp(from.text, "step") == 0)) {
        *number = number_tidy(*number * measure->step, *number * measure->step);
        return isfinite(*number);
    }
    if (attribute->flags & ATTR_PLACE)
        return units_convert_photon(number, from.text, to.text);
    return units_convert(number, from.text, to.text);
}

static int refuse_unit(const struct attribute *attribute, const struct measure *measure,
                       const char *unit, struct failure *failure)
{
    const struct unit_text wanted = attribute_unit(attribute, measure->units);

    if (!wanted.text[0])
        return fail(failure, EINVAL, "%s takes a plain number, without '%.40s'", attribute->name,
                    unit);
    return fail(failure, EINVAL, "'%.40s' cannot be converted to %s", unit, wanted.text);
}

static int refuse_range(const struct attribute *attribute, const struct measure *measure,
                        double number, struct failure *failure)
{
    const struct unit_text unit = attribute_unit(attribute, measure->units);
    const bool is_below = number < attribute->least;

    return fail(failure, ERANGE, "%s is %s %s, %s%s%s", number_format(number).text,
                is_below ? "below the least" : "above the greatest", attribute->name,
                number_format(is_below ? attribute->least : attribute->most).text,
                unit.text[0] ? " " : "", unit.text);
}

static int check_range(const struct attribute *attribute, const struct measure *measure,
                       double number, struct failure *failure)
{
    if (attribute->type == TYPE_INTEGER && number != floor(number))
        return fail(failure, EINVAL, "%s takes a whole number, not %s", attribute->name,
                    number_format(number).text);
    if (attribute->least == 0 && attribute->most == 0)
        return 0;
    if (number < attribute->least || number > attribute->most)
        return refuse_range(attribute, measure, number, failure);
    return 0;
}

static bool means_none(const struct attribute *attribute, const char *word)
{
    return (attribute->flags & ATTR_OR_NONE) && strcasecmp(word, "none") == 0;
}

static bool is_unit_word(const char *word)
{
    return !strchr("0123456789+-.,", word[0]) && strcasecmp(word, "none") != 0;
}

/* `unit` is the one that ends the line, or "". A unit joined to the number wins over it. */
static int parse_one(const struct attribute *attribute, const struct measure *measure,
                     const char *word, const char *unit, double *number, struct failure *failure)
{
    if (means_none(attribute, word)) {
        *number = attribute->initial;
        return 0;
    }

    const size_t length = number_scan(word, number);
    if (strchr(word, ','))
        return fail(failure, EINVAL,
                    "'%.40s' has a comma: write 1.5 for a fraction, and spaces between numbers",
                    word);
    if (length == 0 || (word[length] && (*unit || !is_unit_word(word + length))))
        return fail(failure, EINVAL, "'%.40s' is not a number", word);
    if (word[length])
        unit = word + length;
    if (*unit && !convert(attribute, measure, unit, number))
        return refuse_unit(attribute, measure, unit, failure);
    return check_range(attribute, measure, *number, failure);
}

static int parse_words(const struct attribute *attribute, const struct measure *measure,
                       const struct words *words, struct value *value, struct failure *failure)
{
    const size_t wanted = attribute->type == TYPE_NUMBERS ? measure->dim : 1;
    const bool has_unit = words->count > 1 && is_unit_word(words->word[words->count - 1]);
    const size_t given = words->count - (has_unit ? 1 : 0);
    const bool none_for_all = given == 1 && means_none(attribute, words->word[0]);
    double numbers[ATTRIBUTE_NUMBERS_MAX];

    if ((given != wanted && !none_for_all) || wanted > ATTRIBUTE_NUMBERS_MAX)
        return fail(failure, EINVAL, "%s takes %zu number%s, not %zu", attribute->name, wanted,
                    wanted == 1 ? "" : "s", given);
    for (size_t i = 0; i < wanted; i++) {
        if (parse_one(attribute, measure, words->word[none_for_all ? 0 : i],
                      has_unit ? words->word[given] : "", &numbers[i], failure))
            return failure->code;
    }
    *value = value_of_numbers(numbers, wanted);
    return 0;
}

static int parse_numbers(const struct attribute *attribute, const struct measure *measure,
                         const char *text, struct value *value, struct failure *failure)
{
    struct words words = words_split(text);
    const int error = parse_words(attribute, measure, &words, value, failure);

    words_free(&words);
    return error;
}

static int parse_choice(const struct attribute *attribute, const char *text, struct value *value,
                        struct failure *failure)
{
    struct suggestion suggestion = {.typed = text};
    struct buffer list = {0};

    for (size_t i = 0; attribute->choices[i]; i++) {
        if (strcasecmp(text, attribute->choices[i]) == 0) {
            *value = value_of_number((double)i);
            return 0;
        }
    }
    for (size_t i = 0; attribute->choices[i]; i++) {
        suggestion_offer(&suggestion, attribute->choices[i]);
        buffer_printf(&list, "%s%s", i > 0 ? ", " : "", attribute->choices[i]);
    }
    failure_set(failure, EINVAL, "'%.40s' is not one of %s%s", text, buffer_text(&list),
                suggestion.text);
    buffer_free(&list);
    return EINVAL;
}

static int parse_flag(const char *text, struct value *value, struct failure *failure)
{
    bool flag = false;

    if (!flag_parse(text, &flag))
        return fail(failure, EINVAL, "'%.40s' is not 0 or 1, on or off, yes or no, true or false",
                    text);
    *value = value_of_number(flag ? 1 : 0);
    return 0;
}

static int parse_text(const char *text, struct value *value, struct failure *failure)
{
    if (strlen(text) > ATTRIBUTE_TEXT_MAX)
        return fail(failure, EFBIG, "the text is over the limit of %d bytes", ATTRIBUTE_TEXT_MAX);
    if (!text_is_printable(text))
        return fail(failure, EINVAL, "the text holds a control character");
    *value = value_of_text(text);
    return 0;
}

static int parse_trigger(const struct attribute *attribute, const char *text,
                         struct failure *failure)
{
    const bool is_move = strcmp(attribute->name, "move") == 0;

    if (*text == '\0' || strcmp(text, "1") == 0 || (attribute->flags & ATTR_STOP))
        return 0;
    return fail(failure, EINVAL, "%s takes 1 or an empty line, not '%.40s'%s", attribute->name,
                text, is_move ? "; to go to a position, write it to movenow or moveto" : "");
}

int attribute_parse(const struct attribute *attribute, const struct measure *measure,
                    const char *text, struct value *value, struct failure *failure)
{
    *value = (struct value){0};
    if (attribute->type == TYPE_TRIGGER)
        return parse_trigger(attribute, text, failure);
    if (*text == '\0' && !(attribute->flags & ATTR_EMPTY_OK))
        return fail(failure, EINVAL, "%s needs a value", attribute->name);
    switch (attribute->type) {
    case TYPE_NUMBER:
    case TYPE_INTEGER:
    case TYPE_NUMBERS:
        return parse_numbers(attribute, measure, text, value, failure);
    case TYPE_FLAG:
        return parse_flag(text, value, failure);
    case TYPE_CHOICE:
        return parse_choice(attribute, text, value, failure);
    default:
        return parse_text(text, value, failure);
    }
}

static void render_number(const struct attribute *attribute, double number, struct buffer *out)
{
    for (size_t i = 0; attribute->type == TYPE_CHOICE && attribute->choices[i]; i++) {
        if (number == (double)i) {
            buffer_add_text(out, attribute->choices[i]);
            return;
        }
    }
    if ((attribute->flags & ATTR_OR_NONE) && isinf(number))
        buffer_add_text(out, "none");
    else
        buffer_add_text(out, number_format(number).text);
}

void attribute_render(const struct attribute *attribute, const struct value *value,
                      struct buffer *out)
{
    size_t count = 0;
    const double *numbers = value_numbers(value, &count);

    buffer_add_text(out, value_text(value));
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            buffer_add_char(out, ' ');
        render_number(attribute, numbers[i], out);
    }
}
