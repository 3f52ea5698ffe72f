/*
 * McLennan PM304 and PM600 replies: an optional echo of the request, an optional "ADDRESS:", and a
 * body that is OK, a value, or an error that starts with '!'.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    MCLENNAN_ADDRESS_MAX = 99,
    MCLENNAN_BODY_MAX = 127
};

#define MCLENNAN_COUNT_MAX 2147483647.0
#define MCLENNAN_SPEED_MAX 400000.0

enum mclennan_model {
    MCLENNAN_UNKNOWN,
    MCLENNAN_PM304,
    MCLENNAN_PM600
};

struct mclennan_reply {
    char body[MCLENNAN_BODY_MAX + 1]; /* printable and trimmed */
};

struct mclennan_status {
    bool busy;
    bool upper_switch;
    bool lower_switch;
    bool on_datum;     /* only a PM600 tells */
    const char *fault; /* or NULL */
};

/* False if the line is no reply, or if its echo or its address is not that of `request`. */
bool mclennan_parse_reply(const uint8_t *line, size_t length, const char *request,
                          struct mclennan_reply *reply);

/* The model, if these bytes hold an answer to ID. */
enum mclennan_model mclennan_identify(const void *bytes, size_t length);

/* The answer to OS. */
bool mclennan_parse_status(enum mclennan_model model, const char *body,
                           struct mclennan_status *status);

/* The answer to OA or OC. */
bool mclennan_parse_position(const char *body, double *position);

/* One "NAME=n" or "NAME = n" from the answer to QS or QK. */
bool mclennan_parse_field(const char *body, const char *name, double *value);
