/* The replies of camserver, the PILATUS server: "CODE OK|ERR TEXT", each ended by the byte 0x18. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* A code tells what sort of command is being answered. */
enum pilatus_code {
    PILATUS_IMAGE = 7, /* unasked, when an exposure has ended */
    PILATUS_PATH = 10,
    PILATUS_KILLED = 13,
    PILATUS_SETTING = 15,
    PILATUS_TELEMETRY = 18,
    PILATUS_VERSION = 24,
    PILATUS_CLIMATE = 215,
};

enum {
    PILATUS_TEXT_MAX = 4096
};

struct pilatus_reply {
    int code;
    bool ok;
    char text[PILATUS_TEXT_MAX]; /* trimmed, and cut if it is longer */
};

/* As a link's framer. */
ssize_t pilatus_frame(const uint8_t *bytes, size_t length, void *context);

bool pilatus_parse(const uint8_t *bytes, size_t length, struct pilatus_reply *reply);

/* Finds the number that follows `label` and any spaces. */
bool pilatus_number_after(const struct pilatus_reply *reply, const char *label, double *number);
