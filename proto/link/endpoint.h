/* Where a link or a door is: tcp://HOST:PORT, or serial://PATH?baud=9600&format=8N1&flow=none. */
#pragma once

#include <stdbool.h>

#include "proto/text/failure.h"

enum {
    ENDPOINT_NAME_MAX = 256
};

enum flow_control {
    FLOW_NONE,
    FLOW_XONXOFF,
    FLOW_RTSCTS,
    FLOW_DTRDSR
};

struct line_settings {
    int baud;
    int data_bits;
    char parity; /* N, E, O, M or S */
    int stop_bits;
    enum flow_control flow;
};

struct endpoint {
    bool is_serial;
    char name[ENDPOINT_NAME_MAX]; /* the host, or the path of the port */
    int port;
    struct line_settings line;
};

/* What a driver knows of its hardware. Zero fields mean no default port, and 9600 8N1. */
struct endpoint_defaults {
    int port;
    struct line_settings line;
};

int endpoint_parse(const char *url, const struct endpoint_defaults *defaults,
                   struct endpoint *endpoint, struct failure *failure);

/* Parses an address to listen on: HOST:PORT, or a lone PORT on loopback. Port 0 is any free one. */
int endpoint_parse_listen(const char *text, int default_port, struct endpoint *endpoint,
                          struct failure *failure);
