#include "devices/drivers/file/source.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

bool source_is_driven(const struct source *source)
{
    return source->role == POINT_BIT_OUT || source->role == POINT_NUMBER_OUT;
}

/* Converts between our units and the file's, where both have some. */
static bool convert(const struct source *source, const struct file *file, bool to_file,
                    double *number)
{
    const char *ours = device_units(source->binding.device);
    const struct unit_text theirs =
        attribute_unit(file_attribute(file), device_units(source->device));

    if (!*ours || !theirs.text[0])
        return true;
    return to_file ? units_convert(number, ours, theirs.text)
                   : units_convert(number, theirs.text, ours);
}

static int check_file(const struct source *source, const struct file *file, struct failure *failure)
{
    const struct attribute *attribute = file_attribute(file);
    const char *address = source->binding.address;
    const bool wants_text = source->role == POINT_TEXT;
    double trial = 1;

    if (wants_text ? attribute->type > TYPE_TEXT : !attribute_is_numeric(attribute))
        return fail(failure, EINVAL, "%s does not hold a %s", address,
                    wants_text ? "text" : "number");
    if (!(attribute->flags & ATTR_READ))
        return fail(failure, EINVAL, "%s cannot be read", address);
    if (source_is_driven(source) && !(attribute->flags & ATTR_WRITE))
        return fail(failure, EINVAL, "%s cannot be written", address);
    if (!convert(source, file, true, &trial))
        return fail(failure, EINVAL, "%s cannot be converted to the units of %s",
                    device_units(source->binding.device), address);
    return 0;
}

/* An instrument does, unless the configuration has given it its profile. */
static bool may_gain_files(const struct device *device)
{
    const struct file *profile = device_file(device, "profile");

    return profile && !profile->configured;
}

void source_resolve(struct source *source, struct spec *spec)
{
    const char *address = source->binding.address;
    char *name = text_copy_length(address, strcspn(address, "/"));
    struct failure failure;

    source->device = device_require(name, NULL, &failure);
    free(name);
    if (source->device == source->binding.device) {
        spec_error(spec, "address", "address: it cannot be one of the device's own files");
        return;
    }

    const struct file *file = source->device ? file_require(address, &failure) : NULL;
    if (!file && source->device && may_gain_files(source->device))
        return;
    if (!file || check_file(source, file, &failure))
        spec_error(spec, "address", "address: %s", failure.text);
}

struct file *source_find(const struct source *source, struct failure *failure)
{
    struct file *file = file_require(source->binding.address, failure);

    if (file && !check_file(source, file, failure))
        return file;
    if (!file && *device_error(source->device))
        failure_set(failure, EHOSTDOWN, "there is no %s: %s", source->binding.address,
                    device_error(source->device));
    failure->code = EHOSTDOWN;
    return NULL;
}

/* A read handler need not publish, so its numbers are taken from the reply. */
static int parse_numbers(const struct source *source, struct request *request, struct value *value)
{
    const struct file *file = request->file;
    struct words words = words_split(buffer_text(&request->reply));
    double *numbers = memory_new(words.count, sizeof *numbers);
    bool is_valid = words.count > 0;

    for (size_t i = 0; is_valid && i < words.count; i++) {
        if (file_attribute(file)->type == TYPE_CHOICE)
            numbers[i] = file_number(file);
        else
            is_valid = number_parse(words.word[i], &numbers[i]) &&
                       convert(source, file, false, &numbers[i]);
    }
    /* Only a detector has use for several. */
    if (is_valid)
        *value = value_of_numbers(numbers, source->role == POINT_NUMBER_IN ? words.count : 1);
    free(numbers);
    words_free(&words);
    if (!is_valid)
        return fail(&request->failure, EIO, "%s is not a number", source->binding.address);
    return 0;
}

int source_parse_reply(const struct source *source, struct request *request, struct value *value)
{
    if (request->failure.code)
        return request->failure.code;
    if (source->role != POINT_TEXT)
        return parse_numbers(source, request, value);
    buffer_add_text(&request->reply, "");
    *value = value_of_text(text_trim(request->reply.data));
    return 0;
}

static const char *choice_word(const struct attribute *attribute, double number)
{
    for (size_t i = 0; attribute->type == TYPE_CHOICE && attribute->choices[i]; i++) {
        if ((double)i == number)
            return attribute->choices[i];
    }
    return NULL;
}

int source_format(const struct source *source, const struct file *file, const struct value *value,
                  struct buffer *text, struct failure *failure)
{
    double number = value_number(value);
    const char *word = choice_word(file_attribute(file), number);

    if (value->form == VALUE_TEXT)
        buffer_add_text(text, value_text(value));
    else if (word)
        buffer_add_text(text, word);
    else if (convert(source, file, true, &number))
        buffer_add_numbers(text, &number, 1);
    else
        return fail(failure, ERANGE, "the number is too large");
    return 0;
}

void source_range(const struct source *source, const struct file *file, double range[2])
{
    const double own[] = {file_attribute(file)->least, file_attribute(file)->most};

    for (size_t i = 0; i < COUNT_OF(own); i++) {
        double end = own[i];

        range[i] = convert(source, file, false, &end) ? end : own[i];
    }
}
