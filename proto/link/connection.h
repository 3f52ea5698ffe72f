/* A stream of bytes over TCP or a serial line. Events never arrive from inside a call. */
#pragma once

#include <stdint.h>
#include <uv.h>

#include "proto/link/endpoint.h"

struct connection;

struct connection_events {
    void (*opened)(void *owner); /* not called for an accepted connection */
    void (*received)(void *owner, const uint8_t *bytes, size_t length);
    void (*lost)(void *owner, const char *why); /* the connection is freed after this */
};

/* Connects in the background. A failure to do so arrives as `lost`. */
struct connection *connection_open(const struct endpoint *endpoint,
                                   const struct connection_events *events, void *owner);

/* Takes a waiting client off a listening socket, or returns NULL. It reads once adopted. */
struct connection *connection_accept(uv_stream_t *listener);
void connection_adopt(struct connection *connection, const struct connection_events *events,
                      void *owner);

/* What cannot be sent at once is queued: the owner bounds that with connection_backlog. */
void connection_write(struct connection *connection, const void *bytes, size_t length);
size_t connection_backlog(const struct connection *connection);

/* Stops or resumes reading, to make a sender wait. */
void connection_pause(struct connection *connection, bool paused);

/* The address of the other end. False on a serial line. */
bool connection_peer(const struct connection *connection, struct sockaddr_storage *address);

/* The device number of a serial line, else 0. */
dev_t connection_terminal(const struct connection *connection);

/* Frees the connection; no event follows. Bytes that the system has taken still go out on TCP. */
void connection_close(struct connection *connection);

/* As connection_close, but unsent bytes are discarded, so that they cannot arrive later. */
void connection_abort(struct connection *connection);
