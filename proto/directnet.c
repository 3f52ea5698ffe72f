#include "proto/directnet.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "proto/byte_order.h"
#include "proto/text/memory.h"
#include "proto/text/number.h"

enum {
    STATION_BASE = 0x20,
    BITS_PER_WORD = 16,
    OCTAL_DIGITS_MAX = 6
};

/* A bit area runs up to the next one. The PLC itself writes those that are read-only. */
struct bit_area {
    const char *name;
    unsigned base;
    unsigned words;
    bool read_only;
};

static const struct bit_area BIT_AREAS[] = {
    {"GX", 040000, 0200, true}, {"GY", 040200, 0200, false}, {"X", 040400, 0100, true},
    {"Y", 040500, 0100, false}, {"C", 040600, 0200, false},  {"S", 041000, 0100, false},
    {"T", 041100, 040, true},   {"CT", 041140, 040, true},   {"SP", 041200, 040, true},
};

static int place_in_memory(unsigned word, const char *rest, struct directnet_address *address,
                           struct failure *failure)
{
    long bit = DIRECTNET_WHOLE_WORD;

    if (word > DIRECTNET_WORD_MAX)
        return fail(failure, EINVAL, "V-memory ends at V%o", DIRECTNET_WORD_MAX);
    if (*rest && !number_parse_whole(rest + 1, 0, BITS_PER_WORD - 1, &bit))
        return fail(failure, EINVAL, "the bits of a word are 0 to %d", BITS_PER_WORD - 1);
    *address = (struct directnet_address){.word = word, .bit = (int)bit};
    return 0;
}

static int place_in_area(const struct bit_area *area, unsigned index,
                         struct directnet_address *address, struct failure *failure)
{
    if (index / BITS_PER_WORD >= area->words)
        return fail(failure, EINVAL, "that area ends at %s%o", area->name,
                    area->words * BITS_PER_WORD - 1);
    *address = (struct directnet_address){area->base + index / BITS_PER_WORD,
                                          (int)(index % BITS_PER_WORD), area->read_only};
    return 0;
}

int directnet_parse_address(const char *text, struct directnet_address *address,
                            struct failure *failure)
{
    const size_t letters = strcspn(text, "0123456789");
    const size_t digits = strspn(text + letters, "01234567");
    const char *rest = text + letters + digits;
    const bool has_number = digits > 0 && digits <= OCTAL_DIGITS_MAX;
    const unsigned number = has_number ? (unsigned)strtoul(text + letters, NULL, 8) : 0;

    if (*rest == '8' || *rest == '9')
        return fail(failure, EINVAL, "'%.40s' has an 8 or a 9, but PLC addresses are octal", text);
    if (has_number && letters == 1 && strchr("Vv", *text) && (!*rest || *rest == '.'))
        return place_in_memory(number, rest, address, failure);
    for (size_t i = 0; has_number && !*rest && i < COUNT_OF(BIT_AREAS); i++) {
        if (strlen(BIT_AREAS[i].name) == letters &&
            strncasecmp(text, BIT_AREAS[i].name, letters) == 0)
            return place_in_area(&BIT_AREAS[i], number, address, failure);
    }
    return fail(failure, EINVAL,
                "'%.40s' is not a PLC address, such as V2000, V2000.15, X0, Y21 or C100", text);
}

static uint8_t checksum(const void *bytes, size_t length)
{
    uint8_t sum = 0;

    for (size_t i = 0; i < length; i++)
        sum ^= ((const uint8_t *)bytes)[i];
    return sum;
}

static void add_frame(struct buffer *out, char opening, const void *body, size_t length,
                      char closing)
{
    buffer_add_char(out, opening);
    buffer_add(out, body, length);
    buffer_add_char(out, closing);
    buffer_add_char(out, (char)checksum(body, length));
}

void directnet_add_enquiry(struct buffer *out, int station)
{
    buffer_printf(out, "N%c%c", STATION_BASE + station, DIRECTNET_ENQ);
}

bool directnet_is_enquiry_answer(const uint8_t *bytes, int station)
{
    return bytes[0] == 'N' && bytes[1] == STATION_BASE + station &&
           (bytes[2] == DIRECTNET_ACK || bytes[2] == DIRECTNET_NAK);
}

/* Data type 1 is V-memory, whose addresses count from 1. There is no full block, and we are 00. */
void directnet_add_header(struct buffer *out, int station, struct directnet_span span, bool writes)
{
    char *digits = text_format("%02X%c1%04X00%02zX00", (unsigned)station, writes ? '8' : '0',
                               span.word + 1, span.size);

    add_frame(out, DIRECTNET_SOH, digits, strlen(digits), DIRECTNET_ETB);
    free(digits);
}

void directnet_add_block(struct buffer *out, size_t size, uint32_t content)
{
    uint8_t data[sizeof content];

    bytes_put(data, sizeof data, ORDER_LITTLE_ENDIAN, content);
    add_frame(out, DIRECTNET_STX, data, size, DIRECTNET_ETX);
}

bool directnet_parse_block(const uint8_t *bytes, size_t length, size_t size, uint32_t *content)
{
    if (length != size + DIRECTNET_BLOCK_OVERHEAD || bytes[0] != DIRECTNET_STX ||
        bytes[size + 1] != DIRECTNET_ETX || bytes[size + 2] != checksum(bytes + 1, size))
        return false;
    *content = (uint32_t)bytes_get(bytes + 1, size, ORDER_LITTLE_ENDIAN);
    return true;
}

const char *const DIRECTNET_FORMAT_WORDS[] = {
    "uint16", "int16", "bcd16", "uint32", "int32", "bcd32", "float", NULL,
};

static const struct {
    size_t size;
    double least;
    double most;
} FORMATS[] = {
    [DIRECTNET_UINT16] = {2, 0, UINT16_MAX},
    [DIRECTNET_INT16] = {2, INT16_MIN, INT16_MAX},
    [DIRECTNET_BCD16] = {2, 0, 9999},
    [DIRECTNET_UINT32] = {4, 0, UINT32_MAX},
    [DIRECTNET_INT32] = {4, INT32_MIN, INT32_MAX},
    [DIRECTNET_BCD32] = {4, 0, 99999999},
    [DIRECTNET_FLOAT] = {4, -FLT_MAX, FLT_MAX},
};

size_t directnet_format_size(enum directnet_format format)
{
    return FORMATS[format].size;
}

static bool is_bcd(enum directnet_format format)
{
    return format == DIRECTNET_BCD16 || format == DIRECTNET_BCD32;
}

static uint32_t to_bcd(uint32_t number)
{
    uint32_t content = 0;

    for (unsigned shift = 0; number > 0; shift += 4, number /= 10)
        content |= (number % 10) << shift;
    return content;
}

/* NaN if a digit is above 9. */
static double from_bcd(uint32_t content)
{
    double number = 0;

    for (unsigned place = 1; content > 0; place *= 10, content >>= 4) {
        if ((content & 0xf) > 9)
            return NAN;
        number += place * (content & 0xf);
    }
    return number;
}

static double from_float(uint32_t content)
{
    float single = 0;

    memcpy(&single, &content, sizeof single);
    return number_widen(single, FLT_DECIMAL_DIG);
}

int directnet_encode(enum directnet_format format, double number, uint32_t *content,
                     struct failure *failure)
{
    const double nearest = format == DIRECTNET_FLOAT ? number : round(number);

    if (!(nearest >= FORMATS[format].least && nearest <= FORMATS[format].most))
        return fail(failure, ERANGE, "%s does not fit %s, which holds %s to %s",
                    number_format(nearest).text, DIRECTNET_FORMAT_WORDS[format],
                    number_format(FORMATS[format].least).text,
                    number_format(FORMATS[format].most).text);
    if (format == DIRECTNET_FLOAT)
        memcpy(content, &(float){(float)nearest}, sizeof *content);
    else if (is_bcd(format))
        *content = to_bcd((uint32_t)nearest);
    else if (FORMATS[format].size == sizeof(uint16_t))
        *content = (uint16_t)(int64_t)nearest;
    else
        *content = (uint32_t)(int64_t)nearest;
    return 0;
}

int directnet_decode(enum directnet_format format, uint32_t content, double *number,
                     struct failure *failure)
{
    if (format == DIRECTNET_FLOAT)
        *number = from_float(content);
    else if (is_bcd(format))
        *number = from_bcd(content);
    else if (content > FORMATS[format].most)
        *number = content + 2 * FORMATS[format].least; /* two's complement */
    else
        *number = content;
    if (!isfinite(*number))
        return fail(failure, EIO, "the PLC holds hexadecimal %X, which is no %s number", content,
                    DIRECTNET_FORMAT_WORDS[format]);
    return 0;
}
