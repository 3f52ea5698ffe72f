#include "proto/ggcs.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "proto/text/number.h"

enum {
    XON = 0x11
};

static const char SEPARATORS[] = " ,\t";
static const double NUMBER_MAX = 1e7;

struct word {
    const char *start; /* within the line, so more follows it */
    size_t length;
};

static struct word next_word(const char **rest)
{
    const char *start = *rest + strspn(*rest, SEPARATORS);
    const size_t length = strcspn(start, SEPARATORS);

    *rest = start + length;
    return (struct word){start, length};
}

static bool word_is(struct word word, const char *text)
{
    return word.length == strlen(text) && strncmp(word.start, text, word.length) == 0;
}

static bool take_number(const char **rest, double *number)
{
    const struct word word = next_word(rest);

    return word.length > 0 && number_scan(word.start, number) == word.length &&
           fabs(*number) <= NUMBER_MAX;
}

static bool number_follows(const char *rest)
{
    const struct word word = next_word(&rest);

    return word.length > 0 && strchr("0123456789+-.", word.start[0]);
}

/* The digit that ends a word of this length, or -1. */
static int final_digit(struct word word, size_t length)
{
    if (word.length != length || !isdigit((unsigned char)word.start[length - 1]))
        return -1;
    return word.start[length - 1] - '0';
}

/* Each parser below returns false for a word that is to be ignored. */

static bool yield(struct ggcs_command *command, enum ggcs_verb verb, const char *text)
{
    command->verb = verb;
    command->text = text;
    return true;
}

static bool with_numbers(const char **rest, size_t count, enum ggcs_verb verb,
                         struct ggcs_command *command)
{
    for (size_t i = 0; i < count; i++) {
        if (!take_number(rest, &command->numbers[i]))
            return yield(command, GGCS_MALFORMED, "a number is missing, garbled or over 1e7");
    }
    if ((verb == GGCS_SPEED || verb == GGCS_PAUSE) && command->numbers[0] < 0)
        return yield(command, GGCS_MALFORMED, "a speed or a pause is negative");
    return yield(command, verb, NULL);
}

static bool choose_axis(int digit, struct ggcs_command *command)
{
    if (digit < 1 || digit > GGCS_AXES)
        return false;
    command->index = (size_t)digit - 1;
    return true;
}

static bool parse_question(struct word word, const char **rest, struct ggcs_command *command)
{
    const int digit = final_digit(word, 2);

    if (word_is(word, "U0")) {
        next_word(rest);
        return yield(command, GGCS_ASK_ANGLES, NULL);
    }
    if (digit > GGCS_AXES)
        return yield(command, GGCS_ASK_FIXED, word.start[0] == 'P' ? "6.300000\r" : "10.000000\r");
    return choose_axis(digit, command) && yield(command, GGCS_ASK_TARGET, NULL);
}

static bool parse_limits(struct word word, const char **rest, struct ggcs_command *command)
{
    if (!choose_axis(final_digit(word, 2), command))
        return false;
    if (number_follows(*rest))
        return with_numbers(rest, 2, GGCS_SET_LIMITS, command);
    return yield(command, GGCS_ASK_LIMITS, NULL);
}

static bool parse_switch(struct word word, const char **rest, struct ggcs_command *command)
{
    static const int DIGITS[GGCS_SWITCHES] = {1, 3, 7};

    if (word_is(word, "WA"))
        return with_numbers(rest, 1, GGCS_PAUSE, command);
    for (size_t i = 0; i < GGCS_SWITCHES; i++) {
        if (final_digit(word, 3) == DIGITS[i] && strchr("+-", word.start[1])) {
            command->index = i;
            return yield(command, word.start[1] == '+' ? GGCS_SWITCH_ON : GGCS_SWITCH_OFF, NULL);
        }
    }
    return false;
}

/* The arguments of an ignored command must not be taken for commands. */
static bool skip_words(const char **rest, size_t count)
{
    for (size_t i = 0; i < count; i++)
        next_word(rest);
    return false;
}

static bool parse_command(struct word word, const char **rest, struct ggcs_command *command)
{
    switch (word.start[0]) {
    case 'A':
    case 'S':
        return choose_axis(final_digit(word, 2), command) &&
               with_numbers(rest, 1, word.start[0] == 'A' ? GGCS_ADD : GGCS_SPEED, command);
    case 'B':
        return parse_limits(word, rest, command);
    case 'D':
        return word.length == 1 && yield(command, GGCS_DRIVE, NULL);
    case 'H':
        return choose_axis(final_digit(word, 3), command) && yield(command, GGCS_HOME, NULL);
    case 'I':
        return yield(command, word.start[1] == '-' ? GGCS_ARM_MONITOR : GGCS_ASK_MONITOR, NULL);
    case 'L':
        return word.length == 1 && skip_words(rest, 2);
    case 'M':
        return word.length == 1 && skip_words(rest, 1);
    case 'P':
    case 'U':
        return parse_question(word, rest, command);
    case 'R':
        return strlen(word.start) > 3 && word.start[3] == 'G' &&
               yield(command, GGCS_ASK_FIXED, "GS 1000\r");
    case 'W':
        return parse_switch(word, rest, command);
    default:
        return false;
    }
}

static void parse_line(const char *line, ggcs_receiver *receive, void *owner)
{
    const char *rest = line;

    for (struct word word = next_word(&rest); word.length > 0; word = next_word(&rest)) {
        struct ggcs_command command = {0};

        if (!parse_command(word, &rest, &command))
            continue;
        receive(owner, &command, line);
        if (command.verb == GGCS_MALFORMED)
            return;
    }
}

static void end_line(struct ggcs_decoder *decoder, ggcs_receiver *receive, void *owner)
{
    static const struct ggcs_command TOO_LONG = {GGCS_MALFORMED, .text = "it is over 255 bytes"};
    const bool fits = decoder->length <= GGCS_LINE_MAX;

    decoder->line[fits ? decoder->length : GGCS_LINE_MAX] = '\0';
    decoder->length = 0;
    if (fits)
        parse_line(decoder->line, receive, owner);
    else
        receive(owner, &TOO_LONG, decoder->line);
}

void ggcs_take(struct ggcs_decoder *decoder, uint8_t byte, ggcs_receiver *receive, void *owner)
{
    if (byte == GGCS_SOFT_ABORT || byte == GGCS_HARD_ABORT) {
        const char *answer = byte == GGCS_SOFT_ABORT ? "\x06" : "\x07\r";

        decoder->length = 0;
        receive(owner, &(struct ggcs_command){GGCS_ABORT, .text = answer}, "");
    } else if (byte == '\r' || byte == '\n') {
        end_line(decoder, receive, owner);
    } else if (byte != XON && decoder->length <= GGCS_LINE_MAX) {
        decoder->line[decoder->length++] = (char)(isprint(byte) || byte == '\t' ? byte : '?');
    }
}

void ggcs_add_angles(struct buffer *out, const double *angles, int error_status)
{
    buffer_printf(out, "%010.6f %10.6f %10.6f %10.6f %5d %5d\r", angles[0], angles[1], angles[2],
                  angles[3], 0, error_status);
}

void ggcs_add_target(struct buffer *out, double angle)
{
    buffer_printf(out, "%f\r", angle);
}

void ggcs_add_limits(struct buffer *out, size_t axis, const double *limits)
{
    buffer_printf(out, "B%zu, %f, %f\r", axis + 1, limits[0], limits[1]);
}

void ggcs_add_monitor(struct buffer *out, double milliseconds, double counts)
{
    buffer_printf(out, "%f, %f,\r", milliseconds, counts);
}
