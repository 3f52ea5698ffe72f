/* The type and value of a process variable. */
#include "fs/serve/epics/pv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector_driver.h"
#include "fs/serve/reads_as.h"
#include "proto/link/timer.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* For files whose size is not known beforehand. */
enum {
    ASKED_NUMBERS_MAX = DETECTOR_DIM_MAX,
    ASKED_TEXT_MAX = 1024 * 1024,
    BYTES_MAX = 64 * 1024 * 1024,
};

static const char *const FLAG_LABELS[] = {"off", "on", NULL};

static size_t label_count(const char *const *labels)
{
    size_t count = 0;

    while (labels[count])
        count++;
    return count;
}

static enum dbr_base type_of_file(const struct attribute *attribute)
{
    const bool is_small =
        attribute->most > 0 && attribute->most <= INT32_MAX && attribute->least >= INT32_MIN;

    switch (attribute->type) {
    case TYPE_INTEGER:
        return is_small ? DBR_LONG : DBR_DOUBLE;
    case TYPE_FLAG:
        return DBR_ENUM;
    case TYPE_CHOICE:
        return label_count(attribute->choices) <= DBR_LABELS_MAX ? DBR_ENUM : DBR_STRING;
    case TYPE_TEXT:
        return DBR_STRING;
    case TYPE_TRIGGER:
        return DBR_SHORT;
    case TYPE_BYTES:
        return DBR_CHAR;
    default:
        return DBR_DOUBLE;
    }
}

enum dbr_base pv_type(const struct pv *pv)
{
    if (pv->as_characters)
        return DBR_CHAR;
    return pv->field ? pv->field->type : type_of_file(file_attribute(pv->file));
}

const char *const *pv_labels(const struct pv *pv)
{
    const struct attribute *attribute = file_attribute(pv->file);

    if (pv->field)
        return pv->field->labels;
    return attribute->type == TYPE_FLAG ? FLAG_LABELS : attribute->choices;
}

struct file *pv_target(const struct pv *pv)
{
    const char *target = pv->field ? pv->field->target : NULL;
    const char *mark = target ? strchr(target, '#') : NULL;
    struct path_text path;

    if (!pv->field)
        return pv->file;
    if (!mark)
        return target ? device_file(pv->device, target) : NULL;
    snprintf(path.text, sizeof path.text, "%.*s%ld%s", (int)(mark - target), target, pv->index,
             mark + 1);
    return device_file(pv->device, path.text);
}

/* True if the value is that of `file`. */
static bool shows_file(const struct pv *pv)
{
    const struct field *field = pv->field;

    return !field ||
           (!field->get && field->file && strcmp(field->file, file_path(pv->file).text) == 0);
}

bool pv_is_asked(const struct pv *pv)
{
    return file_attribute(pv->file)->read && shows_file(pv);
}

/* What an array will hold once its hardware has been heard from. */
static size_t expected_count(const struct pv *pv)
{
    const struct attribute *attribute = file_attribute(pv->file);

    if (attribute->type != TYPE_NUMBERS || !shows_file(pv))
        return 1;
    if (strcmp(attribute->name, "spectrum") == 0)
        return (size_t)fmax(pv_setting(pv, "bins"), 1);
    return pv->file->error ? pv->device->dim : 1;
}

size_t pv_capacity(const struct pv *pv)
{
    const enum attribute_type type = file_attribute(pv->file)->type;

    if (pv->as_characters)
        return pv_is_asked(pv) ? ASKED_TEXT_MAX : ATTRIBUTE_TEXT_MAX + 1;
    if (type == TYPE_BYTES)
        return BYTES_MAX;
    if (pv_is_asked(pv))
        return type == TYPE_NUMBERS ? ASKED_NUMBERS_MAX : 1;

    struct reading reading = pv_read(pv);
    const size_t count = pv_source(pv, &reading).count;
    value_release(&reading.value);
    return count > expected_count(pv) ? count : expected_count(pv);
}

double pv_setting(const struct pv *pv, const char *path)
{
    const struct file *file = device_file(pv->device, path);

    return file ? file_number(file) : 0;
}

bool pv_says(const struct pv *pv, const char *path, const char *word)
{
    return reads_as(device_file(pv->device, path), word);
}

static struct value value_of(const struct pv *pv)
{
    const unsigned flags = file_attribute(pv->file)->flags;
    const struct file *target = NULL;

    if (pv->field && pv->field->get)
        return pv->field->get(pv);
    if (!shows_file(pv))
        return pv_type(pv) == DBR_STRING ? value_of_text("") : value_of_number(0);
    /* `moveto` cannot be read, but a screen's entry box for it should not show 0. */
    if (!(flags & ATTR_READ) && (flags & ATTR_PLACE))
        target = device_file(pv->device, "target");
    return file_copy_value(target ? target : pv->file);
}

/* Many clients never look at the alarm, so a stale number is withheld as well. */
static void mark_stale(const struct pv *pv, struct reading *reading, int error)
{
    reading->error = error;
    reading->context.severity = DBR_INVALID;
    reading->context.alarm = error == EHOSTDOWN ? DBR_ALARM_COMM : DBR_ALARM_READ;
    if (pv_type(pv) != DBR_DOUBLE)
        return;
    value_release(&reading->value);
    reading->value = value_of_number(NAN);
}

static void spell_out_label(const struct pv *pv, struct reading *reading)
{
    struct buffer text = {0};

    if (!pv->as_characters || reading->value.form == VALUE_TEXT)
        return;
    attribute_render(file_attribute(pv->file), &reading->value, &text);
    value_release(&reading->value);
    reading->value = value_of_text(buffer_text(&text));
    buffer_free(&text);
}

struct reading pv_read(const struct pv *pv)
{
    struct reading reading = {value_of(pv), pv_context(pv), 0};

    if (pv->file->error && (!pv->field || pv->field->file))
        mark_stale(pv, &reading, pv->file->error);
    spell_out_label(pv, &reading);
    return reading;
}

static struct value parse_numbers(const char *text)
{
    struct words words = words_split(text);
    double *numbers = memory_new(words.count + 1, sizeof *numbers);

    for (size_t i = 0; i < words.count; i++) {
        if (!number_parse(words.word[i], &numbers[i]))
            numbers[i] = NAN;
    }

    const struct value value = value_of_numbers(numbers, words.count);
    free(numbers);
    words_free(&words);
    return value;
}

static struct value parse_reply(const struct attribute *attribute, const char *reply)
{
    char *text = text_copy(reply);
    struct value value = {0};
    struct failure ignored;

    if (attribute->type <= TYPE_NUMBERS)
        value = parse_numbers(text);
    else if (!attribute_is_numeric(attribute) ||
             attribute_parse(attribute, &(struct measure){"", 1, 0}, text_trim(text), &value,
                             &ignored))
        value = value_of_text(text_trim(text));
    free(text);
    return value;
}

struct reading pv_answer(const struct pv *pv, const struct request *request)
{
    struct reading reading = {.context = pv_context(pv)};

    reading.context.time = clock_wall();
    if (request->bulk)
        reading.value = (struct value){.form = VALUE_BYTES, .blob = blob_hold(request->bulk)};
    else
        reading.value = parse_reply(file_attribute(pv->file), buffer_text(&request->reply));
    if (request->failure.code)
        mark_stale(pv, &reading, request->failure.code);
    spell_out_label(pv, &reading);
    return reading;
}

struct dbr_source pv_source(const struct pv *pv, const struct reading *reading)
{
    const struct value *value = &reading->value;
    const char *text = value_text(value);
    struct dbr_source source = {0};

    if (value->form == VALUE_TEXT && pv->as_characters)
        return (struct dbr_source){.bytes = (const uint8_t *)text, .count = strlen(text) + 1};
    if (value->form == VALUE_TEXT)
        return (struct dbr_source){.text = text, .count = 1};
    if (value->form == VALUE_BYTES && value->blob)
        return (struct dbr_source){.bytes = (const uint8_t *)value->blob->bytes,
                                   .count = value->blob->size};
    source.numbers = value_numbers(value, &source.count);
    return source;
}
