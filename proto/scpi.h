/* SCPI and IEEE 488.2 messages, as a client sends and reads them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

/* A piece of a reply. It may hold any bytes, and no NUL need follow it. */
struct scpi_text {
    const char *bytes;
    size_t length;
};

/* How far a reply has been searched for its end. Zeroed, it is at the start. */
struct scpi_scan {
    size_t offset;
    size_t block_end; /* of the last definite block */
    bool in_string;
};

/*
 * The length of the reply with its terminator, or 0 if more is needed. Strings and definite blocks
 * may hold the terminator.
 */
size_t scpi_frame(struct scpi_scan *scan, struct scpi_text input, char terminator);

/*
 * Reads the header of the block at the start of `text`, and returns its length: 0 if more is
 * needed, and -1 if this is no block. `size` is SCPI_INDEFINITE after "#0".
 */
int scpi_block_header(struct scpi_text text, size_t *size);

#define SCPI_INDEFINITE SIZE_MAX

/*
 * Splits at any of the `separators` outside strings and blocks, and trims the pieces. Returns how
 * many there are, of which at most `room` are stored.
 */
size_t scpi_split(struct scpi_text text, const char *separators, struct scpi_text *pieces,
                  size_t room);

/* Without white space at either end, other than what belongs to a block. */
struct scpi_text scpi_trim(struct scpi_text text);

/* Without the ":HEADER " that some instruments echo before an answer. */
struct scpi_text scpi_without_header(struct scpi_text answer);

/*
 * Takes decimal numbers, which a unit may follow, and #H, #Q and #B. The values that stand for
 * overflow and for no reading become infinity and NaN.
 */
bool scpi_parse_number(struct scpi_text text, double *number);

/* Turns 9.9E37 and its like into infinity and NaN. */
double scpi_decode_special(double number);

/* True if the reply is `keyword` in its short or its long form, or an equal number. */
bool scpi_is_keyword(struct scpi_text reply, const char *keyword);

/* Parses an entry of the error queue, CODE,"TEXT". Code 0 means that the queue is empty. */
bool scpi_parse_error(struct scpi_text reply, long *code);

/* Names the errors among the bits of *ESR?. Adds nothing if there are none. */
void scpi_add_event_errors(struct buffer *out, unsigned bits);

/* Adds the content of a string or a block, or else the text as it is. */
void scpi_add_unquoted(struct buffer *out, struct scpi_text text);

void scpi_add_quoted(struct buffer *out, const char *text);

/* Appends a command or query to a compound message. If `rooted`, its header starts at the root. */
void scpi_add_unit(struct buffer *message, const char *unit, bool rooted);

/* Adds "MAKER,MODEL" from a reply to *IDN?, or the whole reply if it has no such fields. */
void scpi_add_model(struct buffer *out, const char *identity);

struct scpi_text scpi_text_of(const char *text);
bool scpi_text_is(struct scpi_text text, const char *other);
