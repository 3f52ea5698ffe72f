#include "proto/scpi.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"

enum {
    NUMBER_LENGTH_MAX = 63,
    IDENTITY_FIELDS = 4
};

struct scpi_text scpi_text_of(const char *text)
{
    return (struct scpi_text){text, strlen(text)};
}

bool scpi_text_is(struct scpi_text text, const char *other)
{
    return text.length == strlen(other) && memcmp(text.bytes, other, text.length) == 0;
}

static struct scpi_text after(struct scpi_text text, size_t count)
{
    return (struct scpi_text){text.bytes + count, text.length - count};
}

static bool is_one_of(char character, const char *set)
{
    return character != '\0' && strchr(set, character);
}

int scpi_block_header(struct scpi_text text, size_t *size)
{
    if (text.length == 0 || text.bytes[0] != '#')
        return -1;
    if (text.length == 1)
        return 0;
    if (!isdigit((unsigned char)text.bytes[1]))
        return -1;

    const int length = 2 + (text.bytes[1] - '0');
    *size = length == 2 ? SCPI_INDEFINITE : 0;
    for (size_t i = 2; i < (size_t)length; i++) {
        if (i == text.length)
            return 0;
        if (!isdigit((unsigned char)text.bytes[i]))
            return -1;
        *size = 10 * *size + (size_t)(text.bytes[i] - '0');
    }
    return length;
}

/* A quote or a # in the middle of a word opens nothing. A doubled quote reopens its string. */
static bool opens(struct scpi_text text, size_t at, char mark)
{
    return text.bytes[at] == mark &&
           (at == 0 || is_one_of(text.bytes[at - 1], mark == '"' ? ",; \r\n\"" : ",; \r\n"));
}

/* Advances to the next of `stops` outside strings and blocks. False if the text ends first. */
static bool seek(struct scpi_scan *scan, struct scpi_text text, const char *stops)
{
    while (scan->offset < text.length) {
        const size_t at = scan->offset;
        size_t step = 1;

        if (scan->in_string) {
            scan->in_string = text.bytes[at] != '"';
        } else if (is_one_of(text.bytes[at], stops)) {
            return true;
        } else if (opens(text, at, '#')) {
            size_t size = 0;
            const int header = scpi_block_header(after(text, at), &size);

            if (header == 0)
                return false;
            if (header > 0 && size != SCPI_INDEFINITE) {
                step = (size_t)header + size;
                scan->block_end = at + step;
            }
        } else {
            scan->in_string = opens(text, at, '"');
        }
        scan->offset += step;
    }
    return false;
}

size_t scpi_frame(struct scpi_scan *scan, struct scpi_text input, char terminator)
{
    const char stops[] = {terminator, '\0'};

    return seek(scan, input, stops) ? scan->offset + 1 : 0;
}

struct scpi_text scpi_trim(struct scpi_text text)
{
    struct scpi_scan scan = {0};

    while (text.length > 0 && isspace((unsigned char)text.bytes[0]))
        text = after(text, 1);
    seek(&scan, text, "");
    while (text.length > scan.block_end && isspace((unsigned char)text.bytes[text.length - 1]))
        text.length--;
    return text;
}

size_t scpi_split(struct scpi_text text, const char *separators, struct scpi_text *pieces,
                  size_t room)
{
    struct scpi_scan scan = {0};

    for (size_t count = 0;; count++) {
        const size_t start = scan.offset;
        const bool more = seek(&scan, text, separators);
        const size_t end = more ? scan.offset++ : text.length;

        if (count < room)
            pieces[count] = scpi_trim((struct scpi_text){text.bytes + start, end - start});
        if (!more)
            return count + 1;
    }
}

struct scpi_text scpi_without_header(struct scpi_text answer)
{
    size_t end = 1;

    if (answer.length == 0 || !is_one_of(answer.bytes[0], ":*"))
        return answer;
    while (end < answer.length &&
           (isalnum((unsigned char)answer.bytes[end]) || is_one_of(answer.bytes[end], ":_")))
        end++;
    return end < answer.length && answer.bytes[end] == ' ' ? scpi_trim(after(answer, end)) : answer;
}

double scpi_decode_special(double number)
{
    const double size = fabs(number);

    if (size < 9.8999e37 || size > 1.0001e38)
        return number;
    /* The margins allow for single precision. */
    return size < 9.9001e37 ? copysign(INFINITY, number) : NAN;
}

static bool parse_based(const char *text, double *number)
{
    const int letter = toupper((unsigned char)text[1]);
    const int base = letter == 'H' ? 16 : letter == 'Q' ? 8 : 2;
    char *end = NULL;

    if (!is_one_of((char)letter, "HQB") || !isxdigit((unsigned char)text[2]))
        return false;
    *number = (double)strtoull(text + 2, &end, base);
    return *end == '\0' && *number <= NUMBER_INTEGER_MAX;
}

bool scpi_parse_number(struct scpi_text text, double *number)
{
    char copy[NUMBER_LENGTH_MAX + 1] = "";

    if (text.length > NUMBER_LENGTH_MAX || memchr(text.bytes, '\0', text.length))
        return false;
    memcpy(copy, text.bytes, text.length);
    if (copy[0] == '#')
        return parse_based(copy, number);

    size_t end = number_scan(copy, number);
    if (end == 0)
        return false;
    /* A lone E is an exponent that was cut off, not a unit. */
    if (toupper((unsigned char)copy[end]) == 'E')
        return false;
    while (isalpha((unsigned char)copy[end]))
        end++;
    *number = scpi_decode_special(*number);
    return copy[end] == '\0';
}

static bool is_short_form(const char *reply, const char *keyword)
{
    for (; *keyword; keyword++) {
        if (!islower((unsigned char)*keyword) && toupper((unsigned char)*reply++) != *keyword)
            return false;
    }
    return *reply == '\0';
}

bool scpi_is_keyword(struct scpi_text reply, const char *keyword)
{
    struct buffer said = {0};
    struct buffer meant = {0};
    double numbers[2];

    scpi_add_unquoted(&said, reply);
    scpi_add_unquoted(&meant, scpi_text_of(keyword));

    const bool same = strcasecmp(said.data, meant.data) == 0 ||
                      (said.length > 0 && is_short_form(said.data, meant.data)) ||
                      (number_parse(said.data, &numbers[0]) &&
                       number_parse(meant.data, &numbers[1]) && numbers[0] == numbers[1]);
    buffer_free(&said);
    buffer_free(&meant);
    return same;
}

bool scpi_parse_error(struct scpi_text reply, long *code)
{
    struct scpi_text first;
    double number = 0;

    scpi_split(reply, ",", &first, 1);
    if (!scpi_parse_number(first, &number) || number != floor(number) || fabs(number) > 1e9)
        return false;
    *code = (long)number;
    return true;
}

void scpi_add_event_errors(struct buffer *out, unsigned bits)
{
    static const char *const NAMES[] = {
        [2] = "query error", "device error", "execution error", "command error"};
    const char *separator = "";

    for (size_t bit = 0; bit < COUNT_OF(NAMES); bit++) {
        if (NAMES[bit] && (bits >> bit & 1)) {
            buffer_printf(out, "%s%s", separator, NAMES[bit]);
            separator = ", ";
        }
    }
}

void scpi_add_unquoted(struct buffer *out, struct scpi_text text)
{
    size_t size = 0;
    const int header = scpi_block_header(text, &size);

    if (header > 0)
        text = after(text, (size_t)header);
    if (header > 0 || text.length < 2 || !is_one_of(text.bytes[0], "\"'") ||
        text.bytes[text.length - 1] != text.bytes[0]) {
        buffer_add(out, text.bytes, text.length);
        return;
    }
    buffer_add_text(out, "");
    for (size_t i = 1; i + 1 < text.length; i++) {
        buffer_add_char(out, text.bytes[i]);
        if (text.bytes[i] == text.bytes[0] && text.bytes[i + 1] == text.bytes[0])
            i++;
    }
}

void scpi_add_quoted(struct buffer *out, const char *text)
{
    buffer_add_char(out, '"');
    for (; *text; text++) {
        if (*text == '"')
            buffer_add_char(out, '"');
        buffer_add_char(out, *text);
    }
    buffer_add_char(out, '"');
}

void scpi_add_unit(struct buffer *message, const char *unit, bool rooted)
{
    if (message->length > 0)
        buffer_add_text(message, rooted && !is_one_of(unit[0], ":*") ? ";:" : ";");
    buffer_add_text(message, unit);
}

void scpi_add_model(struct buffer *out, const char *identity)
{
    struct scpi_text fields[2];
    const struct scpi_text whole = scpi_without_header(scpi_text_of(identity));

    if (scpi_split(whole, ",", fields, 2) < 2 &&
        scpi_split(whole, " ", fields, 2) != IDENTITY_FIELDS) {
        buffer_add_text(out, identity);
        return;
    }
    buffer_add(out, fields[0].bytes, fields[0].length);
    buffer_add_char(out, ',');
    buffer_add(out, fields[1].bytes, fields[1].length);
}
