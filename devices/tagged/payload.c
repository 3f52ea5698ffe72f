#include "devices/tagged/payload.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"
#include "proto/text/number.h"

static struct value text_at(const uint8_t *bytes, size_t length)
{
    char *text = text_copy_length((const char *)bytes, length);

    text_make_printable(text);

    const struct value value = value_of_text(text);
    free(text);
    return value;
}

static double from_raw(const struct tag_field *field, double raw)
{
    if (field->bit >= 0)
        return (double)((uint64_t)(int64_t)raw >> field->bit & 1);
    if (field->row.type == TYPE_FLAG || field->row.type == TYPE_TRIGGER)
        return raw != 0;
    if (field->scale == 1 || !isfinite(raw * field->scale))
        return raw * field->scale;
    return number_tidy(raw * field->scale, raw * field->scale);
}

bool tag_field_get(const struct tag_profile *profile, const struct tag_field *field,
                   const struct tagged_packet *packet, struct value *value)
{
    const uint8_t *bytes = packet->payload + field->offset;
    double numbers[ATTRIBUTE_NUMBERS_MAX];

    if (field->type == TAGGED_TEXT) {
        *value = text_at(bytes, packet->payload_length - field->offset);
        return true;
    }
    for (size_t i = 0; i < field->count; i++, bytes += tagged_type_size(field->type)) {
        numbers[i] = from_raw(field, tagged_get_number(bytes, field->type, profile->order));
        if (!isfinite(numbers[i]))
            return false;
    }
    *value = value_of_numbers(numbers, field->count);
    return true;
}

static uint8_t *room_for(const struct tag_field *field, size_t length, struct buffer *payload)
{
    while (payload->length < field->tag->size || payload->length < field->offset + length)
        buffer_add_char(payload, '\0');
    return (uint8_t *)payload->data + field->offset;
}

static int put_text(const struct tag_field *field, const char *text, struct buffer *payload,
                    struct failure *failure)
{
    const size_t length = strlen(text);

    if (field->offset + length > TAGGED_PAYLOAD_MAX)
        return fail(failure, EFBIG, "the text of %s is too long for a packet", field->name);
    memcpy(room_for(field, length, payload), (const uint8_t *)text, length);
    return 0;
}

static void put_bit(const struct tag_profile *profile, const struct tag_field *field, bool set,
                    uint8_t *bytes)
{
    const size_t last = tagged_type_size(field->type) - 1;
    const size_t byte = (size_t)field->bit / 8;

    bytes[profile->order == ORDER_BIG_ENDIAN ? last - byte : byte] |=
        (uint8_t)(set << field->bit % 8);
}

int tag_field_put(const struct tag_profile *profile, const struct tag_field *field,
                  const struct value *value, struct buffer *payload, struct failure *failure)
{
    size_t count = 0;
    const double *numbers = value_numbers(value, &count);

    if (field->type == TAGGED_TEXT)
        return put_text(field, value_text(value), payload, failure);
    if (count != field->count)
        return fail(failure, EINVAL, "%s takes %zu numbers, not %zu", field->name, field->count,
                    count);

    uint8_t *bytes = room_for(field, 0, payload);
    if (field->bit >= 0) {
        put_bit(profile, field, numbers[0] != 0, bytes);
        return 0;
    }
    for (size_t i = 0; i < count; i++, bytes += tagged_type_size(field->type)) {
        const double raw =
            field->row.type == TYPE_FLAG ? numbers[i] != 0 : numbers[i] / field->scale;

        if (!tagged_put_number(bytes, field->type, profile->order, raw))
            return fail(failure, ERANGE, "%s is beyond what the type of %s can hold",
                        number_format(numbers[i]).text, field->name);
    }
    return 0;
}

void tag_add_frame(const struct tag_profile *profile, const struct tag *tag,
                   const struct buffer *payload, struct buffer *out)
{
    tagged_add_frame(out, profile->order,
                     &(struct tagged_packet){(const uint8_t *)tag->name, strlen(tag->name),
                                             (const uint8_t *)payload->data, payload->length});
}

int tag_add_command(const struct tag_profile *profile, const struct tag_field *field,
                    const struct value *value, struct buffer *out, struct failure *failure)
{
    const struct value pressed = value_of_number(1);
    struct buffer payload = {0};
    const int error = tag_field_put(
        profile, field, field->row.type == TYPE_TRIGGER ? &pressed : value, &payload, failure);

    if (!error)
        tag_add_frame(profile, field->tag, &payload, out);
    buffer_free(&payload);
    if (!error && out->length > profile->receive_size)
        return fail(failure, EFBIG, "that is %zu bytes on the line, and the controller takes %zu",
                    out->length, profile->receive_size);
    return error;
}

int tag_sender_write(void *owner, struct request *request)
{
    struct tag_sender *sender = owner;
    const struct tag_field *field =
        CONTAINER_OF(file_attribute(request->file), struct tag_field, row);

    return sender->send(sender, field, request);
}
