/* Opening serial ports. Both calls can block, so they belong on the pool. */
#pragma once

#include "proto/link/endpoint.h"

struct sp_port;

struct serial_port {
    int fd;
    struct sp_port *library_port; /* NULL for a pseudo-terminal */
};

/* Resolves links such as /dev/serial/by-id, locks the port, applies the settings and flushes. */
int serial_open(const struct endpoint *endpoint, struct serial_port *port, struct failure *failure);

/* Discards unsent bytes, so that no stale command goes out later. */
void serial_close(struct serial_port *port);
