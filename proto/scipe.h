/* SCIPE 1.0: a request is "OBJECT VERB [ARGUMENT...]", a reply "CODE [TEXT]", each one line. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

enum {
    SCIPE_LINE_MAX = 1024 * 1024, /* a reply: room for a long spectrum */
    SCIPE_REQUEST_MAX = 4096,
    SCIPE_NAME_MAX = 63,
    SCIPE_SHORT_REPLY_MAX = 79, /* the MX client loses step beyond this */
};

enum scipe_code {
    SCIPE_OK = 100,
    SCIPE_RESULT = 101,
    SCIPE_NOT_MOVING = 200,
    SCIPE_MOVING = 201,
    SCIPE_ACTUATOR_FAULT = 202,
    SCIPE_UPPER_BOUND = 203,
    SCIPE_LOWER_BOUND = 204,
    SCIPE_ABOVE_LIMIT = 205,
    SCIPE_BELOW_LIMIT = 206,
    SCIPE_NOT_COLLECTING = 300,
    SCIPE_COLLECTING = 301,
    SCIPE_DETECTOR_FAULT = 302,
    SCIPE_NO_COMMAND = 500,
    SCIPE_NO_OBJECT = 501,
    SCIPE_BAD_COMMAND = 502,
    SCIPE_FAILED = 503,
};

struct scipe_reply {
    enum scipe_code code;
    struct buffer text; /* trimmed and printable; the caller frees it */
};

/* The words point into the line, which is cut in place. */
struct scipe_request {
    const char *object;
    const char *verb;
    const char *arguments;
};

/* False if the line has no object or no verb. */
bool scipe_parse_request(char *line, struct scipe_request *request);

void scipe_add_request(struct buffer *out, const char *object, const char *verb,
                       const double *arguments, size_t count);

/* False, with nothing to free, unless the line begins with a code of the protocol. */
bool scipe_parse_reply(const uint8_t *line, size_t length, struct scipe_reply *reply);

/* Cuts the text, between characters, so that the line is at most `limit` bytes before CR LF. */
void scipe_add_reply(struct buffer *out, enum scipe_code code, const char *text, size_t limit);

/* Returns how many numbers `text` holds, storing up to `most`; 0 if it holds anything else. */
size_t scipe_parse_numbers(const char *text, double *numbers, size_t most);

/* True if `name` can travel as one word. */
bool scipe_name_is_valid(const char *name);

/* The meaning of a code, or NULL if the protocol has no such code. */
const char *scipe_code_meaning(int code);
