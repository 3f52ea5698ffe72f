/* The CAEN ELS TetrAMM: its replies, and its binary stream of samples. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    TETRAMM_INPUTS_MAX = 4,
    TETRAMM_ADC_RATE = 100000, /* NRSAMP of these conversions make one sample */
    TETRAMM_NRSAMP_LEAST = 5,
    TETRAMM_FAULT_BIT = 1 << 15,
};

/* Start with `{.inputs = 1, 2 or 4}`, at the beginning of a frame. */
struct tetramm_decoder {
    size_t inputs;
    size_t skipped; /* bytes since it fell out of step; 0 while it is in step */
};

enum tetramm_frame_type {
    TETRAMM_INCOMPLETE, /* more bytes are needed */
    TETRAMM_SAMPLE,
    TETRAMM_SKIPPED, /* a trigger's mark, or part of the damage */
    TETRAMM_DAMAGED, /* the end of the damage: it is in step again */
    TETRAMM_STOPPED,
};

struct tetramm_frame {
    enum tetramm_frame_type type;
    size_t length;                      /* of the bytes that it used */
    size_t lost;                        /* about how many samples the damage took */
    double amperes[TETRAMM_INPUTS_MAX]; /* 0 for an input that is not active */
};

struct tetramm_frame tetramm_decode(struct tetramm_decoder *decoder, const uint8_t *bytes,
                                    size_t length);

/*
 * Finds the ACK to ACQ:OFF behind whatever samples were still on their way, in either format.
 * Returns the length up to its end, 0 if more is needed, or minus the bytes to throw away.
 */
ssize_t tetramm_find_stop(const uint8_t *bytes, size_t length);

enum tetramm_reply_type {
    TETRAMM_NONSENSE,
    TETRAMM_ACK,
    TETRAMM_NAK,
    TETRAMM_VALUE
};

struct tetramm_reply {
    enum tetramm_reply_type type;
    char text[120]; /* what follows "NAK:" or the name of the value */
};

/* Reads one line as the reply to `command`. Only a query gets a value, and only of its own name. */
struct tetramm_reply tetramm_parse_reply(const char *command, const uint8_t *line, size_t length);

/* Reads the hexadecimal word of STATUS. */
bool tetramm_parse_status(const char *text, uint64_t *status);
