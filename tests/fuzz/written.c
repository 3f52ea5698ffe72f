/* What users write to files: whatever is accepted must read back as the same value. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "devices/core/attribute.h"
#include "proto/link/endpoint.h"
#include "proto/text/memory.h"
#include "proto/text/words.h"
#include "tests/fuzz/fuzz.h"

static const char *const CHOICES[] = {"open", "closed", NULL};

static const struct attribute ATTRIBUTES[] = {
    {"a", TYPE_NUMBERS, ATTR_PLACE | ATTR_OR_NONE, .unit = UNITS_OF_DEVICE, .initial = INFINITY},
    {"b", TYPE_NUMBER, .unit = UNITS_OF_DEVICE "/s"},
    {"c", TYPE_INTEGER, .most = 100},
    {"d", .type = TYPE_FLAG},
    {"e", TYPE_CHOICE, .choices = CHOICES},
    {"f", .type = TYPE_TEXT},
};

static void parse_and_read_back(const struct attribute *attribute, const struct measure *measure,
                                const char *text)
{
    struct buffer shown = {0};
    struct failure failure;
    struct value value;
    struct value again;

    if (attribute_parse(attribute, measure, text, &value, &failure))
        return;
    attribute_render(attribute, &value, &shown);

    const int error = attribute_parse(attribute, measure, buffer_text(&shown), &again, &failure);
    assert(!error && (value_number(&value) == value_number(&again) || value_equal(&value, &again)));
    value_release(&value);
    value_release(&again);
    buffer_free(&shown);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct endpoint endpoint;
    struct failure failure;
    struct words words;

    for (size_t i = 0; i < COUNT_OF(ATTRIBUTES); i++) {
        parse_and_read_back(&ATTRIBUTES[i], &(struct measure){"eV", 1, 0}, text_trim(text));
        parse_and_read_back(&ATTRIBUTES[i], &(struct measure){"mm", 3, 0.001}, text_trim(text));
    }
    endpoint_parse(text, NULL, &endpoint, &failure);
    endpoint_parse_listen(text, 0, &endpoint, &failure);
    words_split_quoted(text, &words);
    words_free(&words);
    free(text);
    return 0;
}
