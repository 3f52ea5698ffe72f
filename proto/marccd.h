/* The remote mode of marccd: commands are lines, and only those that begin get_ are answered. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "proto/text/buffer.h"

/* The status word has four bits for the server's state, then four for each task. */
enum marccd_field {
    MARCCD_SERVER,
    MARCCD_ACQUIRE,
    MARCCD_READ,
    MARCCD_CORRECT,
    MARCCD_WRITE,
    MARCCD_DEZINGER,
    MARCCD_FIELD_COUNT
};

enum {
    MARCCD_QUEUED = 1, /* these three are a task's bits */
    MARCCD_EXECUTING = 2,
    MARCCD_FAILED = 4,
    MARCCD_REFUSED = 7, /* and these two the server's states */
    MARCCD_INTERPRETING = 8,
    MARCCD_SIDE_MAX = 65536
};

struct marccd_pair {
    long x;
    long y;
};

/* As a link's framer. It drops the NUL that may follow each line. */
ssize_t marccd_frame(const uint8_t *bytes, size_t length, void *context);

bool marccd_parse_status(const uint8_t *bytes, size_t length, uint32_t *status);
bool marccd_parse_pair(const uint8_t *bytes, size_t length, struct marccd_pair *pair);

unsigned marccd_field(uint32_t status, enum marccd_field field);

/* True while a command is being interpreted, or any task is queued or executing. */
bool marccd_is_busy(uint32_t status);

/* Each adds ",KEY=VALUE" to a `header` command; the first adds nothing for NaN. */
void marccd_add_number(struct buffer *command, const char *key, double number);
void marccd_add_text(struct buffer *command, const char *key, const char *text);
