/*
 * What every network door has: `listen` with its `allow` list and bounded clients, or a `link`
 * that is kept open, such as a serial line. The protocol only sees sessions.
 */
#pragma once

#include "devices/core/request.h"
#include "devices/core/spec.h"
#include "proto/link/connection.h"

struct door;

struct session {
    struct caller caller;
    bool is_link;
    bool door_is_closing; /* devices may have been stopped already, and must not be set going */

    /* Private. */
    struct list_node node;
    struct door *door;
    struct connection *connection;
    void *state; /* what `open` returned */
    struct task closing;
    bool paused;
};

struct door_protocol {
    const char *name;
    struct endpoint_defaults defaults;
    /* The session lasts until `close`, which is never called from inside a session_ function. */
    void *(*open)(void *server, struct session *session);
    void (*receive)(void *state, const uint8_t *bytes, size_t length);
    void (*close)(void *state);
};

/* Add it after the server's own part, so that its sessions are closed before the server stops. */
struct door *door_add(struct spec *spec, const char *folder, const struct door_protocol *protocol,
                      void *server);

/* For a protocol with a socket of its own. Once the door has started, the port is the real one. */
const struct sockaddr_storage *door_address(const struct door *door);
bool door_allows(const struct door *door, const struct sockaddr_storage *peer);

/* False from session_close on, though the protocol's `close` is still to come. */
bool session_is_open(const struct session *session);

/* A client that leaves too much unread is dropped. */
void session_send(struct session *session, const void *bytes, size_t length);

/* How many of the bytes that were sent are still queued. */
size_t session_backlog(const struct session *session);

/* Stops or resumes reading from the client. */
void session_pause(struct session *session, bool paused);

/* Ends a client's session. A link is opened again. */
void session_close(struct session *session);

/* As session_close, with the reason in the daemon's log. */
void session_drop(struct session *session, const char *why);

/* As session_drop, for a client that failed its handshake: it counts as refused. */
void session_refuse(struct session *session, const char *why);
