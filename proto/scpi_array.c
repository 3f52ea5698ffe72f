#include "proto/scpi_array.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "proto/byte_order.h"

enum {
    WORD_LENGTH_MAX = 256 /* of an echoed header, or of one number */
};

static const size_t SIZES[] = {
    [SCPI_ASCII] = 2, /* at least: a digit and a comma */
    [SCPI_INT8] = 1,  [SCPI_UINT8] = 1,   [SCPI_INT16] = 2,   [SCPI_UINT16] = 2,
    [SCPI_INT32] = 4, [SCPI_FLOAT32] = 4, [SCPI_FLOAT64] = 8,
};

static size_t give_up(struct scpi_array *array, int code, const char *why)
{
    failure_set(&array->failure, code, "%s", why);
    array->stage = SCPI_AT_END;
    return 0;
}

static size_t give_up_on_size(struct scpi_array *array)
{
    array->stage = SCPI_AT_END;
    failure_set(&array->failure, EFBIG, "the array is over the limit of %d points",
                SCPI_POINTS_MAX);
    return 0;
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static double scaled(const struct scpi_array *array, double raw)
{
    return raw == array->missing ? NAN
                                 : (raw - array->reference) * array->increment + array->origin;
}

static double load(const struct scpi_array *array, const char *bytes)
{
    const uint64_t bits = bytes_get((const uint8_t *)bytes, SIZES[array->format],
                                    array->big_endian ? ORDER_BIG_ENDIAN : ORDER_LITTLE_ENDIAN);
    double twice = 0;
    float single = 0;

    switch (array->format) {
    case SCPI_INT8:
        return (int8_t)bits;
    case SCPI_INT16:
        return (int16_t)bits;
    case SCPI_INT32:
        return (int32_t)bits;
    case SCPI_FLOAT32:
        memcpy(&single, &(uint32_t){(uint32_t)bits}, sizeof single);
        return scpi_decode_special(single);
    case SCPI_FLOAT64:
        memcpy(&twice, &bits, sizeof twice);
        return scpi_decode_special(twice);
    default:
        return (double)bits;
    }
}

/* A long record of short samples has more points than values, so each value is scaled once. */
static void consider_table(struct scpi_array *array)
{
    const size_t each = SIZES[array->format];
    const size_t values = each == 1 ? UINT8_MAX + 1 : UINT16_MAX + 1;

    array->has_table = each <= 2 && array->single_precision && array->capacity >= values;
    for (size_t i = 0; array->has_table && i < values; i++) {
        const uint8_t narrow = (uint8_t)i;
        const uint16_t wide = (uint16_t)i;

        array->table[i] = (float)scaled(
            array, load(array, each == 1 ? (const char *)&narrow : (const char *)&wide));
    }
}

static void begin_data(struct scpi_array *array, size_t size)
{
    const size_t each = SIZES[array->format];
    const bool is_binary = array->format != SCPI_ASCII;

    if (is_binary && size == SCPI_INDEFINITE && array->expected > 0)
        size = least(array->expected, SCPI_POINTS_MAX + 1) * each;
    array->bytes_left = size;
    array->capacity = least(size / each + (is_binary ? 0 : 1), SCPI_POINTS_MAX);
    array->stage = SCPI_IN_DATA;
    if (is_binary && size == SCPI_INDEFINITE)
        give_up(array, ENOTSUP, "an indefinite binary block needs `points` in a preamble");
    else if (is_binary && size % each != 0)
        give_up(array, EIO, "the block does not hold a whole number of points");
    else if (is_binary && size / each > SCPI_POINTS_MAX)
        give_up_on_size(array);
    else if (!(array->points = array->reserve(array->owner, array->capacity)))
        give_up(array, ENOMEM, "there is no memory for the array");
    else if (is_binary)
        consider_table(array);
}

static size_t skip_echo(struct scpi_array *array, struct scpi_text input)
{
    const char *space = memchr(input.bytes, ' ', least(input.length, WORD_LENGTH_MAX));

    if (!space && input.length >= WORD_LENGTH_MAX)
        return give_up(array, EIO, "the reply is not an array");
    return space ? (size_t)(space - input.bytes) + 1 : 0;
}

static size_t take_start(struct scpi_array *array, struct scpi_text input)
{
    size_t size = SCPI_INDEFINITE;

    if (input.bytes[0] != array->terminator && isspace((unsigned char)input.bytes[0]))
        return 1;
    if (input.bytes[0] == ':')
        return skip_echo(array, input);

    const int header = scpi_block_header(input, &size);
    if (header < 0 && array->format != SCPI_ASCII)
        return give_up(array, EIO, "the reply is not a block");
    if (header != 0)
        begin_data(array, header > 0 ? size : SCPI_INDEFINITE);
    return header > 0 ? (size_t)header : 0;
}

static void store(struct scpi_array *array, double raw)
{
    if (array->single_precision)
        ((float *)array->points)[array->count++] = (float)scaled(array, raw);
    else
        ((double *)array->points)[array->count++] = scaled(array, raw);
}

static void look_up(struct scpi_array *array, const char *bytes, size_t count)
{
    float *out = (float *)array->points + array->count;

    if (SIZES[array->format] == 1) {
        for (size_t i = 0; i < count; i++)
            out[i] = array->table[(uint8_t)bytes[i]];
    } else {
        for (size_t i = 0; i < count; i++) {
            uint16_t bits = 0;

            memcpy(&bits, bytes + 2 * i, sizeof bits);
            out[i] = array->table[bits];
        }
    }
    array->count += count;
}

static size_t take_binary(struct scpi_array *array, struct scpi_text input)
{
    const size_t each = SIZES[array->format];
    const size_t count = least(input.length, array->bytes_left) / each;

    if (array->has_table)
        look_up(array, input.bytes, count);
    for (size_t i = 0; !array->has_table && i < count; i++)
        store(array, load(array, input.bytes + each * i));
    array->bytes_left -= count * each;
    return count * each;
}

static bool ends_number(const struct scpi_array *array, char character)
{
    return character == ',' ||
           (character == array->terminator && array->bytes_left == SCPI_INDEFINITE);
}

static size_t take_number(struct scpi_array *array, struct scpi_text input)
{
    const size_t available = least(input.length, array->bytes_left);
    size_t length = 0;
    double raw = 0;

    while (length < available && !ends_number(array, input.bytes[length]))
        length++;
    if (length > WORD_LENGTH_MAX)
        return give_up(array, EIO, "the array holds something that is not a number");
    if (length == available && available < array->bytes_left)
        return 0;

    const struct scpi_text word = scpi_trim((struct scpi_text){input.bytes, length});
    const bool is_last = length == available || input.bytes[length] != ',';
    if (word.length > 0 || !is_last) {
        if (!scpi_parse_number(word, &raw))
            return give_up(array, EIO, "the array holds something that is not a number");
        if (array->count == array->capacity)
            return give_up_on_size(array);
        store(array, raw);
    }
    if (is_last)
        array->bytes_left = 0;
    else if (array->bytes_left != SCPI_INDEFINITE)
        array->bytes_left -= length + 1;
    return is_last ? length : length + 1;
}

static size_t take_end(struct scpi_array *array, char character)
{
    if (character == array->terminator)
        array->stage = SCPI_AT_END;
    else if (!isspace((unsigned char)character))
        return give_up(array, EIO, "more follows the array than its length allows");
    return 1;
}

static size_t take_some(struct scpi_array *array, struct scpi_text input)
{
    if (array->stage == SCPI_AT_START)
        return take_start(array, input);
    if (array->stage == SCPI_AFTER_DATA)
        return take_end(array, input.bytes[0]);
    return array->format == SCPI_ASCII ? take_number(array, input) : take_binary(array, input);
}

size_t scpi_array_take(struct scpi_array *array, struct scpi_text input)
{
    size_t used = 0;

    while (used < input.length && array->stage != SCPI_AT_END) {
        const enum scpi_array_stage before = array->stage;
        const size_t step =
            take_some(array, (struct scpi_text){input.bytes + used, input.length - used});

        used += step;
        if (array->stage == SCPI_IN_DATA && array->bytes_left == 0)
            array->stage = SCPI_AFTER_DATA;
        if (step == 0 && array->stage == before)
            break;
    }
    return used;
}
