#include "proto/epics/ca.h"

#include <string.h>

#include "proto/byte_order.h"

enum {
    EXTENDED = 0xFFFF, /* as a size: the true size and count follow the header */
    EXTENSION_SIZE = 8,
    ALIGNMENT = 8,
    MASK_OFFSET = 12,
};

size_t ca_parse(const uint8_t *bytes, size_t length, struct ca_message *message)
{
    size_t start = CA_HEADER_SIZE;

    *message = (struct ca_message){0};
    if (length < start)
        return 0;
    message->header = (struct ca_header){
        .command = (uint16_t)big_endian_at(bytes, 2),
        .type = (uint16_t)big_endian_at(bytes + 4, 2),
        .count = (uint32_t)big_endian_at(bytes + 6, 2),
        .p1 = (uint32_t)big_endian_at(bytes + 8, 4),
        .p2 = (uint32_t)big_endian_at(bytes + 12, 4),
    };
    message->size = big_endian_at(bytes + 2, 2);
    if (message->size == EXTENDED) {
        start += EXTENSION_SIZE;
        if (length < start)
            return 0;
        message->size = big_endian_at(bytes + CA_HEADER_SIZE, 4);
        message->header.count = (uint32_t)big_endian_at(bytes + CA_HEADER_SIZE + 4, 4);
    }
    message->payload = bytes + start;
    return length - start < message->size ? 0 : start + message->size;
}

const char *ca_name(const struct ca_message *message)
{
    const uint8_t *end = memchr(message->payload, '\0', message->size);

    return end && end - message->payload <= CA_NAME_MAX ? (const char *)message->payload : NULL;
}

unsigned ca_event_mask(const struct ca_message *message)
{
    if (message->size < MASK_OFFSET + 2)
        return CA_EVENT_VALUE | CA_EVENT_ALARM;
    return (unsigned)big_endian_at(message->payload + MASK_OFFSET, 2);
}

void ca_add(struct buffer *out, struct ca_header header, const void *payload, size_t size)
{
    static const uint8_t PADDING[ALIGNMENT];
    const size_t padded = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    const bool extended = padded >= EXTENDED || header.count >= EXTENDED;
    uint8_t bytes[CA_HEADER_SIZE + EXTENSION_SIZE];

    big_endian_set(bytes, 2, header.command);
    big_endian_set(bytes + 2, 2, extended ? EXTENDED : padded);
    big_endian_set(bytes + 4, 2, header.type);
    big_endian_set(bytes + 6, 2, extended ? 0 : header.count);
    big_endian_set(bytes + 8, 4, header.p1);
    big_endian_set(bytes + 12, 4, header.p2);
    big_endian_set(bytes + 16, 4, padded);
    big_endian_set(bytes + 20, 4, header.count);
    buffer_add(out, bytes, extended ? sizeof bytes : CA_HEADER_SIZE);
    if (size == 0)
        return;
    buffer_add(out, payload, size);
    buffer_add(out, PADDING, padded - size);
}

void ca_add_error(struct buffer *out, const struct ca_header *request, uint32_t cid,
                  enum ca_status status, const char *text)
{
    struct buffer payload = {0};

    ca_add(&payload, *request, NULL, 0);
    buffer_add_text(&payload, text);
    ca_add(out, (struct ca_header){CA_ERROR, .p1 = cid, .p2 = status}, payload.data,
           payload.length + 1);
    buffer_free(&payload);
}

void ca_add_found(struct buffer *out, const struct ca_header *search, uint16_t port)
{
    static const uint8_t VERSION[] = {0, CA_MINOR_VERSION};

    ca_add(out, (struct ca_header){CA_SEARCH, .type = port, .p1 = UINT32_MAX, .p2 = search->p1},
           VERSION, sizeof VERSION);
}

const char *ca_status_text(int status)
{
    switch (status) {
    case CA_TOO_LARGE:
        return "the array is too large";
    case CA_BAD_TYPE:
        return "there is no such type";
    case CA_READ_FAILED:
        return "the read failed";
    case CA_WRITE_FAILED:
        return "the write failed";
    case CA_BAD_COUNT:
        return "it does not hold that many elements";
    case CA_DISCONNECTED:
        return "it is not connected";
    case CA_NO_READ_ACCESS:
        return "it may not be read";
    case CA_NO_WRITE_ACCESS:
        return "it may not be written";
    default:
        return "Channel Access reports an error";
    }
}
