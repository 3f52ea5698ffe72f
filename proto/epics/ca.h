/* The messages of EPICS Channel Access, protocol 4.13. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

enum {
    CA_PORT = 5064,
    CA_BEACON_PORT = 5065,
    CA_MINOR_VERSION = 13,
    CA_HEADER_SIZE = 16,
    CA_NAME_MAX = 255,
};

enum ca_command {
    CA_VERSION = 0,
    CA_SUBSCRIBE = 1,
    CA_UNSUBSCRIBE = 2,
    CA_WRITE = 4,
    CA_SEARCH = 6,
    CA_EVENTS_OFF = 8,
    CA_EVENTS_ON = 9,
    CA_ERROR = 11,
    CA_CLEAR_CHANNEL = 12,
    CA_BEACON = 13,
    CA_READ = 15,
    CA_CREATE_CHANNEL = 18,
    CA_WRITE_NOTIFY = 19,
    CA_USER_NAME = 20,
    CA_ACCESS_RIGHTS = 22,
    CA_ECHO = 23,
    CA_NO_SUCH_CHANNEL = 26,
    CA_CHANNEL_GONE = 27,
};

enum ca_status {
    CA_OK = 1,
    CA_TOO_LARGE = 72,
    CA_BAD_TYPE = 114,
    CA_READ_FAILED = 152,
    CA_WRITE_FAILED = 160,
    CA_BAD_COUNT = 176,
    CA_DISCONNECTED = 192,
    CA_NO_READ_ACCESS = 368,
    CA_NO_WRITE_ACCESS = 376,
};

enum ca_rights {
    CA_MAY_READ = 1,
    CA_MAY_WRITE = 2
};

/* What a subscriber wants to hear of. */
enum ca_event {
    CA_EVENT_VALUE = 1,
    CA_EVENT_ARCHIVE = 2,
    CA_EVENT_ALARM = 4,
    CA_EVENT_PROPERTY = 8
};

/* The meaning of all but `command` depends on the command. */
struct ca_header {
    uint16_t command;
    uint16_t type;
    uint32_t count;
    uint32_t p1;
    uint32_t p2;
};

struct ca_message {
    struct ca_header header;
    const uint8_t *payload; /* within the bytes that were parsed */
    size_t size;
};

/*
 * Returns the length of the message that `bytes` begin with, or 0 if it is not all there yet.
 * Even then `size` is set as soon as it is known, so that an absurd one can be refused.
 */
size_t ca_parse(const uint8_t *bytes, size_t length, struct ca_message *message);

/* The name in a payload. NULL unless it ends within the payload and within CA_NAME_MAX. */
const char *ca_name(const struct ca_message *message);

/* The ca_event bits of a CA_SUBSCRIBE. */
unsigned ca_event_mask(const struct ca_message *message);

/* Adds a message, padding its payload. */
void ca_add(struct buffer *out, struct ca_header header, const void *payload, size_t size);

/* Adds the CA_ERROR that answers `request` on the client's channel `cid`. */
void ca_add_error(struct buffer *out, const struct ca_header *request, uint32_t cid,
                  enum ca_status status, const char *text);

/* Adds the answer to a search: connect to `port` at the address that this comes from. */
void ca_add_found(struct buffer *out, const struct ca_header *search, uint16_t port);

const char *ca_status_text(int status);
