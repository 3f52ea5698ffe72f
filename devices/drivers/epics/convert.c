#include "devices/drivers/epics/convert.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static bool holds_characters(const struct line_facts *facts)
{
    return facts->base == DBR_CHAR && facts->capacity > 1;
}

static struct value numbers_of(const struct dbr_data *data)
{
    double *numbers = memory_new(data->count + 1, sizeof *numbers);

    for (size_t i = 0; i < data->count; i++)
        numbers[i] = dbr_number(data, i);

    const struct value value = value_of_numbers(numbers, data->count);
    free(numbers);
    return value;
}

static void add_words(const struct dbr_data *data, struct buffer *text)
{
    for (size_t i = 0; i < data->count; i++) {
        if (i > 0)
            buffer_add_char(text, ' ');
        if (dbr_base_of(data->type) == DBR_STRING)
            buffer_add_text(text, dbr_string(data, i).text);
        else
            buffer_add_text(text, number_format(dbr_number(data, i)).text);
    }
}

struct value convert_received(const struct dbr_data *data, const struct line_facts *facts,
                              bool as_text)
{
    const char *characters = (const char *)dbr_elements(data);
    struct buffer text = {0};

    if (!as_text && dbr_base_of(data->type) != DBR_STRING)
        return numbers_of(data);
    buffer_add_text(&text, "");
    if (holds_characters(facts))
        buffer_add(&text, characters, strnlen(characters, data->count));
    else
        add_words(data, &text);
    text_make_printable(text.data);

    const struct value value = value_of_text(text.data);
    buffer_free(&text);
    return value;
}

/* An IOC would cut or wrap a number that its type cannot hold, and say nothing. */
static int check_number(double number, enum dbr_base base, struct failure *failure)
{
    if (base == DBR_STRING || dbr_can_hold(base, number))
        return 0;
    return fail(failure, base != DBR_FLOAT && number != floor(number) ? EINVAL : ERANGE,
                "its type cannot hold %s", number_format(number).text);
}

static int pack_numbers(const double *numbers, size_t count, const struct line_facts *facts,
                        struct payload *payload, struct failure *failure)
{
    if (count == 0 || count > facts->capacity)
        return fail(failure, EINVAL, "it takes 1 to %zu numbers, not %zu", facts->capacity, count);
    for (size_t i = 0; i < count; i++) {
        if (check_number(numbers[i], facts->base, failure))
            return failure->code;
    }
    *payload = (struct payload){.type = DBR_DOUBLE, .count = count};
    buffer_add(&payload->bytes, numbers, count * sizeof *numbers);
    return 0;
}

static int pack_words(const char *text, const struct line_facts *facts, struct payload *payload,
                      struct failure *failure)
{
    struct words words = words_split(text);
    double *numbers = memory_new(words.count + 1, sizeof *numbers);
    int error = 0;

    for (size_t i = 0; !error && i < words.count; i++) {
        if (!number_parse(words.word[i], &numbers[i]))
            error = fail(failure, EINVAL, "'%.40s' is not a number", words.word[i]);
    }
    if (!error)
        error = pack_numbers(numbers, words.count, facts, payload, failure);
    free(numbers);
    words_free(&words);
    return error;
}

static int pack_text(const char *text, const struct line_facts *facts, struct payload *payload,
                     struct failure *failure)
{
    const size_t size = strlen(text) + 1;
    const size_t room = holds_characters(facts) ? facts->capacity : DBR_STRING_SIZE;

    if (size > room)
        return fail(failure, EFBIG, "it holds %zu characters, not %zu", room - 1, size - 1);
    *payload = (struct payload){.type = holds_characters(facts) ? DBR_CHAR : DBR_STRING,
                                .count = holds_characters(facts) ? size : 1};
    buffer_add(&payload->bytes, text, size);
    while (payload->bytes.length < DBR_STRING_SIZE)
        buffer_add_char(&payload->bytes, '\0');
    return 0;
}

int convert_to_send(const struct value *value, const struct line_facts *facts,
                    struct payload *payload, struct failure *failure)
{
    size_t count = 0;
    const double *numbers = value_numbers(value, &count);

    if (value->form != VALUE_TEXT)
        return pack_numbers(numbers, count, facts, payload, failure);
    if (facts->base == DBR_STRING || facts->base == DBR_ENUM || holds_characters(facts))
        return pack_text(value_text(value), facts, payload, failure);
    return pack_words(value_text(value), facts, payload, failure);
}
