#include "proto/ortec974.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/number.h"

enum {
    SUMMED_SIZE = 7, /* of the status line: the rest is its checksum */
    COUNT_DIGITS_MAX = 8,
    EXPONENT_MAX = 7,
};

static const char DIGITS[] = "0123456789";

/* A preset that arithmetic has left as 0.30000000000000004 is still 0.3. */
static const double ROUNDING_NOISE = 1e-12;

static enum ortec974_verdict judge_status(const char *line)
{
    unsigned long sum = 0;

    if (strlen(line) != ORTEC974_STATUS_SIZE || strspn(line + 1, DIGITS) != strlen(line + 1))
        return ORTEC974_GARBLED;
    for (size_t i = 0; i < SUMMED_SIZE; i++)
        sum += (unsigned char)line[i];
    if (sum % 256 != strtoul(line + SUMMED_SIZE, NULL, 10))
        return ORTEC974_GARBLED;
    if (strncmp(line, "%001000", SUMMED_SIZE) == 0)
        return ORTEC974_POWERED_UP;
    return strncmp(line, "%000", 4) == 0 ? ORTEC974_OK : ORTEC974_REFUSED;
}

/* The padding and the last semicolon are unconfirmed, so neither is required. */
static bool parse_counts(const char *line, double *counts)
{
    for (size_t i = 0; i < ORTEC974_CHANNELS; i++) {
        line += strspn(line, " ");

        const size_t digits = strspn(line, DIGITS);
        if (digits == 0 || digits > COUNT_DIGITS_MAX || (line[digits] && line[digits] != ';'))
            return false;
        counts[i] = (double)strtoul(line, NULL, 10);
        line += line[digits] ? digits + 1 : digits;
    }
    return *line == '\0';
}

/* Copies the next line that is not empty, without XON and XOFF. OK once there is a whole one. */
static enum ortec974_verdict next_line(const uint8_t *bytes, size_t length, size_t *at, char *line)
{
    size_t used = 0;

    while (*at < length) {
        const uint8_t byte = bytes[(*at)++];
        const bool ends_line = byte == '\r' || byte == '\n';

        line[used] = '\0';
        if (ends_line && used > 0)
            return ORTEC974_OK;
        if (ends_line || byte == 0x11 || byte == 0x13)
            continue;
        if (byte == 0 || used == ORTEC974_LINE_MAX)
            return ORTEC974_GARBLED;
        line[used++] = (char)byte;
    }
    return ORTEC974_INCOMPLETE;
}

struct ortec974_reply ortec974_parse_reply(const uint8_t *bytes, size_t length, bool wants_counts)
{
    struct ortec974_reply reply = {.verdict = ORTEC974_OK};
    char line[ORTEC974_LINE_MAX + 1] = "";

    while (reply.verdict == ORTEC974_OK && (wants_counts || !reply.status[0])) {
        reply.verdict = next_line(bytes, length, &reply.length, line);
        if (reply.verdict != ORTEC974_OK)
            break;
        if (line[0] == '%' && !reply.status[0]) {
            reply.verdict = judge_status(line);
            memcpy(reply.status, line, ORTEC974_STATUS_SIZE);
        } else if (wants_counts && parse_counts(line, reply.counts)) {
            wants_counts = false;
        } else {
            reply.verdict = ORTEC974_GARBLED;
        }
    }
    return reply;
}

double ortec974_ticks(struct ortec974_preset preset)
{
    return preset.digit * pow(10, preset.exponent);
}

double ortec974_seconds(enum ortec974_mode mode, double ticks)
{
    if (mode == ORTEC974_EXTERNAL)
        return 0;
    return mode == ORTEC974_MINUTES ? 60 * ticks : ticks / 10;
}

/* The search for one preset, and for its neighbours in case there is none. */
struct search {
    double wanted;
    double below;
    double above;
};

static bool find_in_mode(struct search *search, enum ortec974_mode mode,
                         struct ortec974_preset *preset)
{
    for (int exponent = 0; exponent <= EXPONENT_MAX; exponent++) {
        for (int digit = 1; digit <= 9; digit++) {
            *preset = (struct ortec974_preset){mode, digit, exponent};

            const double ticks = ortec974_ticks(*preset);
            const double size = mode == ORTEC974_EXTERNAL ? ticks : ortec974_seconds(mode, ticks);
            if (fabs(search->wanted / size - 1) < ROUNDING_NOISE)
                return true;
            if (size < search->wanted)
                search->below = fmax(search->below, size);
            else
                search->above = fmin(search->above, size);
        }
    }
    return false;
}

int ortec974_choose_preset(double wanted, bool timed, struct ortec974_preset *preset,
                           struct failure *failure)
{
    struct search search = {wanted, 0, INFINITY};
    const char *unit = timed ? "s" : "counts";

    if (find_in_mode(&search, timed ? ORTEC974_SECONDS : ORTEC974_EXTERNAL, preset) ||
        (timed && find_in_mode(&search, ORTEC974_MINUTES, preset)))
        return 0;
    if (search.below == 0 || isinf(search.above))
        return fail(failure, ERANGE, "the 974 has no preset of %s %s: the nearest is %s",
                    number_format(wanted).text, unit,
                    number_format(search.below == 0 ? search.above : search.below).text);
    return fail(failure, ERANGE, "the 974 has no preset of %s %s: the nearest are %s and %s",
                number_format(wanted).text, unit, number_format(search.below).text,
                number_format(search.above).text);
}
