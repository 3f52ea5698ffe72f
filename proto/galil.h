/*
 * Galil DMC replies: ":" accepts, "?" refuses, and data comes before "\r\n:". After CW 1, text that
 * a program in the controller prints has bit 7 set, and may lie anywhere among them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    GALIL_AXES = 8,
    GALIL_DATA_MAX = 127
};

#define GALIL_COUNT_MAX 2147483647.0

/* The bits of TS. Those of the limits are 1 while the input is high. */
enum galil_status {
    GALIL_MOVING = 0x80,
    GALIL_ERROR_LIMIT = 0x40,
    GALIL_MOTOR_OFF = 0x20,
    GALIL_FORWARD_INPUT = 0x08,
    GALIL_REVERSE_INPUT = 0x04,
};

/* The answers to SC. */
enum galil_stop_code {
    GALIL_AT_TARGET = 1,
    GALIL_FORWARD_LIMIT = 2,
    GALIL_REVERSE_LIMIT = 3,
    GALIL_STOPPED = 4,
    GALIL_ABORT_INPUT = 6,
    GALIL_ABORTED = 7,
    GALIL_OFF_ON_ERROR = 8,
    GALIL_EDGE_FOUND = 9,
    GALIL_HOMED = 10,
    GALIL_SELECTIVE_ABORT = 11,
    GALIL_AMPLIFIER_FAULT = 15,
};

struct galil_reply {
    bool refused;
    char data[GALIL_DATA_MAX + 1]; /* printable and trimmed; empty for a bare prompt */
};

/* The length up to and including the first prompt, or 0. It is a link's framer. */
ssize_t galil_frame(const uint8_t *bytes, size_t length, void *context);

/* False if the frame, without its unsolicited bytes, is no reply. */
bool galil_parse_reply(const uint8_t *frame, size_t length, struct galil_reply *reply);

/* True if the frame ends in the answer to "MG marker", whatever comes before that. */
bool galil_is_marker(const uint8_t *frame, size_t length, long marker);

bool galil_is_unsolicited(uint8_t byte);
char galil_unsolicited_character(uint8_t byte);

/* The index of an axis letter in either case, A to H or X, Y, Z and W; else -1. */
int galil_parse_axis(const char *text);

const char *galil_stop_meaning(int code);

/* The nearest that a controller can do, in counts a second. It may be 0. */
double galil_round_speed(double speed);

/* Upward, unlike the controller, so that a ramp is over within the time allowed for it. */
double galil_round_acceleration(double acceleration);
