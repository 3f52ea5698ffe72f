#include "proto/galil.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "proto/text/buffer.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const double SPEED_QUANTUM = 2;
static const double ACCELERATION_QUANTUM = 1024;
static const char DATA_END[] = "\r\n:";

enum {
    UNSOLICITED_BIT = 0x80
};

bool galil_is_unsolicited(uint8_t byte)
{
    return byte & UNSOLICITED_BIT;
}

char galil_unsolicited_character(uint8_t byte)
{
    return (char)(byte & ~UNSOLICITED_BIT);
}

ssize_t galil_frame(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] == ':' || bytes[i] == '?')
            return (ssize_t)i + 1;
    }
    return 0;
}

static struct buffer solicited_part(const uint8_t *frame, size_t length)
{
    struct buffer text = {0};

    for (size_t i = 0; i < length; i++) {
        if (!galil_is_unsolicited(frame[i]))
            buffer_add(&text, &frame[i], 1);
    }
    return text;
}

static bool cut_data_end(struct buffer *text)
{
    const size_t length = strlen(DATA_END);

    if (text->length < length || strcmp(buffer_text(text) + text->length - length, DATA_END) != 0)
        return false;
    buffer_truncate(text, text->length - length);
    return true;
}

static bool parse_data(struct buffer *text, struct galil_reply *reply)
{
    if (!cut_data_end(text) || text->length > GALIL_DATA_MAX ||
        strlen(buffer_text(text)) != text->length || !text_is_printable(buffer_text(text)))
        return false;
    snprintf(reply->data, sizeof reply->data, "%s", text_trim(text->data));
    return *reply->data != '\0';
}

bool galil_parse_reply(const uint8_t *frame, size_t length, struct galil_reply *reply)
{
    struct buffer text = solicited_part(frame, length);
    const bool is_bare = text.length == 1 && (*text.data == ':' || *text.data == '?');

    *reply = (struct galil_reply){.refused = is_bare && *text.data == '?'};

    const bool valid = is_bare || parse_data(&text, reply);
    buffer_free(&text);
    return valid;
}

bool galil_is_marker(const uint8_t *frame, size_t length, long marker)
{
    struct buffer text = solicited_part(frame, length);
    char digits[24];

    snprintf(digits, sizeof digits, "%ld", marker);

    const bool found =
        cut_data_end(&text) && memmem(buffer_text(&text), text.length, digits, strlen(digits));
    buffer_free(&text);
    return found;
}

int galil_parse_axis(const char *text)
{
    static const char LETTERS[] = "ABCDEFGHXYZW";
    const char *letter = strlen(text) == 1 ? strchr(LETTERS, toupper((unsigned char)*text)) : NULL;

    return letter ? (int)(letter - LETTERS) % GALIL_AXES : -1;
}

const char *galil_stop_meaning(int code)
{
    switch (code) {
    case GALIL_FORWARD_LIMIT:
        return "the forward limit";
    case GALIL_REVERSE_LIMIT:
        return "the reverse limit";
    case GALIL_ABORT_INPUT:
        return "the abort input";
    case GALIL_OFF_ON_ERROR:
        return "too large a position error";
    case GALIL_SELECTIVE_ABORT:
        return "its own abort input";
    case GALIL_AMPLIFIER_FAULT:
        return "an amplifier fault";
    default:
        return "an unknown cause";
    }
}

double galil_round_speed(double speed)
{
    return SPEED_QUANTUM * round(speed / SPEED_QUANTUM);
}

double galil_round_acceleration(double acceleration)
{
    const double quanta = acceleration / ACCELERATION_QUANTUM;

    return ACCELERATION_QUANTUM * fmax(1, ceil(number_tidy(quanta, quanta)));
}
