#include "proto/mclennan.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const char DIGITS[] = "0123456789";

/* The characters of OS. A PM304's third has opposite senses in different firmware. */
enum {
    PM304_LOWER_LIMIT,
    PM304_UPPER_LIMIT,
    PM304_IDLE = 3,
    PM304_FIRST_FAULT
};

enum {
    PM600_IDLE,
    PM600_ERROR,
    PM600_UPPER_LIMIT,
    PM600_LOWER_LIMIT,
    PM600_ON_DATUM = 5
};

enum {
    STATUS_LENGTH = 8
};

static const char *const PM304_FAULTS[] = {"user abort", "tracking abort", "stalled",
                                           "emergency stop"};

static char *skip_echo(char *text, const char *request)
{
    const size_t length = strlen(request);

    return text_starts_with(text, request) && text[length] == '\r' ? text + length + 1 : text;
}

/* NULL if the text starts with another address. */
static char *skip_address(char *text, const char *request)
{
    const size_t digits = strspn(text, DIGITS);

    if (digits == 0 || text[digits] != ':')
        return text;
    return strtol(text, NULL, 10) == strtol(request, NULL, 10) ? text + digits + 1 : NULL;
}

bool mclennan_parse_reply(const uint8_t *line, size_t length, const char *request,
                          struct mclennan_reply *reply)
{
    if (memchr(line, '\0', length))
        return false;

    char *text = text_copy_length((const char *)line, length);
    char *rest = skip_address(skip_echo(text, request), request);
    const char *body = rest ? text_trim(rest) : "";
    const bool valid = *body && strlen(body) <= MCLENNAN_BODY_MAX && text_is_printable(body);

    snprintf(reply->body, sizeof reply->body, "%s", body);
    free(text);
    return valid;
}

static bool contains(const void *bytes, size_t length, const char *text)
{
    return memmem(bytes, length, text, strlen(text)) != NULL;
}

enum mclennan_model mclennan_identify(const void *bytes, size_t length)
{
    if (contains(bytes, length, "Mclennan Servo Supplies Ltd. PM304"))
        return MCLENNAN_PM304;
    if (contains(bytes, length, "Mclennan Digiloop Motor Controller"))
        return MCLENNAN_PM600;
    return MCLENNAN_UNKNOWN;
}

static struct mclennan_status pm304_status(const char *flags)
{
    const char *fault = strchr(flags + PM304_FIRST_FAULT, '1');

    return (struct mclennan_status){
        .busy = flags[PM304_IDLE] == '0',
        .upper_switch = flags[PM304_UPPER_LIMIT] == '1',
        .lower_switch = flags[PM304_LOWER_LIMIT] == '1',
        .fault = fault ? PM304_FAULTS[fault - flags - PM304_FIRST_FAULT] : NULL,
    };
}

static struct mclennan_status pm600_status(const char *flags)
{
    return (struct mclennan_status){
        .busy = flags[PM600_IDLE] == '0',
        .upper_switch = flags[PM600_UPPER_LIMIT] == '1',
        .lower_switch = flags[PM600_LOWER_LIMIT] == '1',
        .on_datum = flags[PM600_ON_DATUM] == '1',
        .fault = flags[PM600_ERROR] == '1' ? "error" : NULL,
    };
}

bool mclennan_parse_status(enum mclennan_model model, const char *body,
                           struct mclennan_status *status)
{
    if (strlen(body) != STATUS_LENGTH || strspn(body, "01") != STATUS_LENGTH)
        return false;
    *status = model == MCLENNAN_PM304 ? pm304_status(body) : pm600_status(body);
    return true;
}

static bool parse_count(const char *text, double *count)
{
    return number_parse(text, count) && *count == round(*count) &&
           fabs(*count) <= MCLENNAN_COUNT_MAX;
}

bool mclennan_parse_position(const char *body, double *position)
{
    return parse_count(body, position) || mclennan_parse_field(body, "AP", position);
}

bool mclennan_parse_field(const char *body, const char *name, double *value)
{
    struct words words = words_split_at(body, " ,=");
    bool found = false;

    for (size_t i = 0; !found && i + 1 < words.count; i++)
        found = strcmp(words.word[i], name) == 0 && parse_count(words.word[i + 1], value);
    words_free(&words);
    return found;
}
