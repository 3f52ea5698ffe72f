#include "proto/epics/dbr.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "proto/byte_order.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* 1990 began this many seconds into Unix time. */
static const double EPOCH = 631152000;

enum {
    AFTER_ALARM = 4,
    FLOAT_DIGITS_MAX = 8
};

static const uint8_t ELEMENT_SIZES[DBR_BASE_COUNT] = {DBR_STRING_SIZE, 2, 4, 2, 1, 4, 8};

/* Where the first element lies. */
static const uint16_t OFFSETS[][DBR_BASE_COUNT] = {
    {0, 0, 0, 0, 0, 0, 0},        {4, 4, 4, 4, 5, 4, 8},        {12, 14, 12, 14, 15, 12, 16},
    {4, 24, 40, 422, 19, 36, 64}, {4, 28, 48, 422, 21, 44, 80},
};

static const struct {
    double least;
    double most;
} RANGES[DBR_BASE_COUNT] = {
    [DBR_SHORT] = {INT16_MIN, INT16_MAX},
    [DBR_ENUM] = {0, UINT16_MAX},
    [DBR_CHAR] = {0, UINT8_MAX},
    [DBR_LONG] = {INT32_MIN, INT32_MAX},
};

union float_bits {
    float number;
    uint32_t bits;
};

union double_bits {
    double number;
    uint64_t bits;
};

enum dbr_base dbr_base_of(unsigned type)
{
    return type % DBR_BASE_COUNT;
}

static enum dbr_family family_of(unsigned type)
{
    return type - dbr_base_of(type);
}

static size_t offset_of(unsigned type)
{
    return OFFSETS[type / DBR_BASE_COUNT][dbr_base_of(type)];
}

bool dbr_can_hold(enum dbr_base base, double number)
{
    if (base == DBR_DOUBLE || base == DBR_FLOAT)
        return base == DBR_DOUBLE || fabs(number) <= FLT_MAX;
    return number == floor(number) && number >= RANGES[base].least && number <= RANGES[base].most;
}

size_t dbr_size(unsigned type, size_t count)
{
    return offset_of(type) + (count > 0 ? count : 1) * ELEMENT_SIZES[dbr_base_of(type)];
}

static bool has_precision(enum dbr_base base)
{
    return base == DBR_FLOAT || base == DBR_DOUBLE;
}

static bool has_limits(unsigned type)
{
    return type >= DBR_GRAPHIC && dbr_base_of(type) != DBR_STRING && dbr_base_of(type) != DBR_ENUM;
}

static size_t limit_count(unsigned type)
{
    return family_of(type) == DBR_CONTROL ? DBR_LIMIT_COUNT : DBR_CONTROL_HIGH;
}

static size_t units_offset(enum dbr_base base)
{
    return has_precision(base) ? AFTER_ALARM + 4 : AFTER_ALARM;
}

static uint64_t bits_of(enum dbr_base base, double number)
{
    if (base == DBR_DOUBLE)
        return (union double_bits){.number = number}.bits;
    if (base == DBR_FLOAT)
        return (union float_bits){.number = (float)number}.bits;
    if (isnan(number))
        return 0;
    return (uint64_t)(int64_t)fmin(fmax(number, RANGES[base].least), RANGES[base].most);
}

static void set_number(uint8_t *out, enum dbr_base base, double number)
{
    big_endian_set(out, ELEMENT_SIZES[base], bits_of(base, number));
}

static void set_text(uint8_t *out, size_t size, const char *text)
{
    memcpy(out, text, text_fitting_length(text, size - 1));
}

static const char *text_of(double number, const char *const *labels, struct number_text *digits)
{
    for (size_t i = 0; labels && labels[i]; i++) {
        if (number == (double)i)
            return labels[i];
    }
    *digits = number_format(number);
    return digits->text;
}

static void set_labels(uint8_t *out, const char *const *labels)
{
    size_t count = 0;

    for (; labels && count < DBR_LABELS_MAX && labels[count]; count++)
        set_text(out + AFTER_ALARM + 2 + count * DBR_LABEL_SIZE, DBR_LABEL_SIZE, labels[count]);
    big_endian_set(out + AFTER_ALARM, 2, count);
}

static void set_limits(uint8_t *out, unsigned type, const struct dbr_context *context)
{
    const enum dbr_base base = dbr_base_of(type);
    uint8_t *units = out + units_offset(base);

    if (has_precision(base))
        set_number(out + AFTER_ALARM, DBR_SHORT, context->precision);
    memcpy(units, context->units, DBR_UNITS_SIZE - 1);
    for (size_t i = 0; i < limit_count(type); i++)
        set_number(units + DBR_UNITS_SIZE + i * ELEMENT_SIZES[base], base, context->limits[i]);
}

static void set_time(uint8_t *out, double time)
{
    const double seconds = fmin(fmax(time - EPOCH, 0), UINT32_MAX);

    big_endian_set(out + AFTER_ALARM, 4, (uint64_t)seconds);
    big_endian_set(out + AFTER_ALARM + 4, 4, (uint64_t)((seconds - floor(seconds)) * 1e9));
}

static void set_context(uint8_t *out, unsigned type, const struct dbr_context *context)
{
    if (family_of(type) == DBR_PLAIN)
        return;
    big_endian_set(out, 2, context->alarm);
    big_endian_set(out + 2, 2, context->severity);
    if (family_of(type) == DBR_TIME)
        set_time(out, context->time);
    else if (has_limits(type))
        set_limits(out, type, context);
    else if (type >= DBR_GRAPHIC && dbr_base_of(type) == DBR_ENUM)
        set_labels(out, context->labels);
}

static bool encode_text(uint8_t *out, enum dbr_base base, const char *text)
{
    double number = 0;

    if (base == DBR_STRING)
        set_text(out, DBR_STRING_SIZE, text);
    else if (*text && !number_parse(text, &number))
        return false;
    else
        set_number(out, base, number);
    return true;
}

bool dbr_encode(uint8_t *out, unsigned type, size_t count, const struct dbr_source *source,
                const struct dbr_context *context)
{
    const enum dbr_base base = dbr_base_of(type);
    const size_t held = count < source->count ? count : source->count;
    uint8_t *element = out + offset_of(type);

    set_context(out, type, context);
    if (source->text)
        return encode_text(element, base, source->text);
    if (source->bytes && base == DBR_CHAR) {
        memcpy(element, source->bytes, held);
        return true;
    }
    for (size_t i = 0; i < held; i++, element += ELEMENT_SIZES[base]) {
        const double number = source->bytes ? source->bytes[i] : source->numbers[i];
        struct number_text digits;

        if (base == DBR_STRING)
            set_text(element, DBR_STRING_SIZE, text_of(number, context->labels, &digits));
        else
            set_number(element, base, number);
    }
    return true;
}

bool dbr_is_whole(const struct dbr_data *data)
{
    if (data->type >= DBR_TYPE_COUNT)
        return false;
    /* A lone string is sent without its unused bytes. */
    if (data->type == DBR_STRING && data->count == 1)
        return data->size > 0;
    return data->size >= dbr_size(data->type, data->count);
}

static uint64_t bits_at(const struct dbr_data *data, size_t offset, size_t size)
{
    uint64_t bits = 0;

    if (!data->in_host_order || __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        return big_endian_at(data->bytes + offset, size);
    memcpy(&bits, data->bytes + offset, size);
    return bits;
}

static double number_at(const struct dbr_data *data, size_t offset, enum dbr_base base)
{
    const uint64_t bits = bits_at(data, offset, ELEMENT_SIZES[base]);

    switch (base) {
    case DBR_SHORT:
        return (int16_t)bits;
    case DBR_LONG:
        return (int32_t)bits;
    case DBR_FLOAT:
        return number_widen((union float_bits){.bits = (uint32_t)bits}.number, FLOAT_DIGITS_MAX);
    case DBR_DOUBLE:
        return (union double_bits){.bits = bits}.number;
    default:
        return (double)bits;
    }
}

static void decode_limits(const struct dbr_data *data, struct dbr_context *context)
{
    const enum dbr_base base = dbr_base_of(data->type);
    const size_t units = units_offset(base);

    if (has_precision(base))
        context->precision = (int)number_at(data, AFTER_ALARM, DBR_SHORT);
    memcpy(context->units, data->bytes + units, DBR_UNITS_SIZE - 1);
    for (size_t i = 0; i < limit_count(data->type); i++)
        context->limits[i] =
            number_at(data, units + DBR_UNITS_SIZE + i * ELEMENT_SIZES[base], base);
}

struct dbr_context dbr_context_of(const struct dbr_data *data)
{
    struct dbr_context context = {0};

    if (family_of(data->type) == DBR_PLAIN)
        return context;
    context.alarm = (uint16_t)bits_at(data, 0, 2);
    context.severity = (uint16_t)bits_at(data, 2, 2);
    if (family_of(data->type) == DBR_TIME && bits_at(data, AFTER_ALARM, 4) != 0)
        context.time = EPOCH + (double)bits_at(data, AFTER_ALARM, 4) +
                       (double)bits_at(data, AFTER_ALARM + 4, 4) / 1e9;
    if (has_limits(data->type))
        decode_limits(data, &context);
    return context;
}

const uint8_t *dbr_elements(const struct dbr_data *data)
{
    return data->bytes + offset_of(data->type);
}

double dbr_number(const struct dbr_data *data, size_t index)
{
    const enum dbr_base base = dbr_base_of(data->type);

    return number_at(data, offset_of(data->type) + index * ELEMENT_SIZES[base], base);
}

struct dbr_string dbr_string(const struct dbr_data *data, size_t index)
{
    const size_t offset = offset_of(data->type) + index * DBR_STRING_SIZE;
    const size_t left = data->size - offset;
    struct dbr_string string = {""};

    memcpy(string.text, data->bytes + offset, left < DBR_STRING_SIZE ? left : DBR_STRING_SIZE);
    return string;
}
