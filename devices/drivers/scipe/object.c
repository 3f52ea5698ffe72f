/* Requests to one SCIPE object, and the judging of their replies. */
#include <stdlib.h>

#include "devices/core/common.h"
#include "devices/drivers/scipe/client.h"

bool scipe_object_bind(struct scipe_object *object, const struct binding *binding,
                       struct spec *spec)
{
    *object = (struct scipe_object){
        .controller = binding->controller, .device = binding->device, .name = binding->address};
    if (!scipe_name_is_valid(binding->address))
        spec_abandon(spec, "address", "a SCIPE name is one word of at most %d ASCII characters",
                     SCIPE_NAME_MAX);
    return !spec->abandoned;
}

bool scipe_object_is_new(struct scipe_object *object)
{
    const uint64_t connection = controller_connection(object->controller);
    const bool is_new = object->introduced_on != connection;

    object->introduced_on = connection;
    return is_new;
}

void scipe_send(struct scipe_object *object, enum link_class class, const char *verb,
                const double *arguments, size_t count, scipe_callback *done)
{
    struct buffer line = {0};

    scipe_add_request(&line, object->name, verb, arguments, count);
    link_send(object->controller->link, &(struct link_message){
                                            .bytes = line.data,
                                            .length = line.length,
                                            .class = class,
                                            .frame = scipe_frame,
                                            .done = done,
                                            .owner = object,
                                        });
    buffer_free(&line);
}

static bool is_refusal(enum scipe_code code)
{
    return code >= SCIPE_NO_COMMAND || code == SCIPE_DETECTOR_FAULT ||
           (code >= SCIPE_ACTUATOR_FAULT && code <= SCIPE_BELOW_LIMIT);
}

static int errno_of(enum scipe_code code)
{
    switch (code) {
    case SCIPE_ABOVE_LIMIT:
    case SCIPE_BELOW_LIMIT:
        return ERANGE;
    case SCIPE_MOVING:
    case SCIPE_COLLECTING:
        return EBUSY;
    case SCIPE_NO_COMMAND:
        return ENOTSUP;
    default:
        return EIO;
    }
}

static int garbled(const struct scipe_object *object, const struct link_reply *raw,
                   struct failure *failure)
{
    controller_drop_garbled(object->controller, raw);
    return failure_copy(failure, &object->controller->why_offline);
}

int scipe_expect(const struct scipe_object *object, const struct link_reply *raw,
                 enum scipe_code least, enum scipe_code most, struct scipe_reply *reply,
                 struct failure *failure)
{
    if (raw->failure)
        return failure_copy(failure, raw->failure);
    if (!scipe_parse_reply(raw->bytes, raw->length, reply))
        return garbled(object, raw, failure);
    if (reply->code >= least && reply->code <= most)
        return 0;

    /* A command may be turned down with the status that stands in its way. */
    const bool refused =
        is_refusal(reply->code) || (least == SCIPE_OK && errno_of(reply->code) == EBUSY);
    failure_set(failure, errno_of(reply->code), "%s answered %d for %s (%s)%s%.120s",
                object->controller->device->name, reply->code, object->name,
                scipe_code_meaning((int)reply->code), reply->text.length ? ": " : "",
                buffer_text(&reply->text));
    buffer_free(&reply->text);
    return refused ? failure_code(failure) : garbled(object, raw, failure);
}

int scipe_expect_ok(const struct scipe_object *object, const struct link_reply *raw,
                    struct failure *failure)
{
    struct scipe_reply reply;

    if (scipe_expect(object, raw, SCIPE_OK, SCIPE_OK, &reply, failure))
        return failure->code;
    buffer_free(&reply.text);
    return 0;
}

int scipe_expect_numbers(const struct scipe_object *object, const struct link_reply *raw,
                         struct value *numbers, struct failure *failure)
{
    struct scipe_reply reply;

    if (scipe_expect(object, raw, SCIPE_RESULT, SCIPE_RESULT, &reply, failure))
        return failure->code;

    const size_t count = scipe_parse_numbers(buffer_text(&reply.text), NULL, 0);
    double *parsed = memory_new(count, sizeof *parsed);
    scipe_parse_numbers(buffer_text(&reply.text), parsed, count);
    if (count > 0)
        *numbers = value_of_numbers(parsed, count);
    free(parsed);
    buffer_free(&reply.text);
    return count > 0 ? 0 : garbled(object, raw, failure);
}

void scipe_take_description(void *owner, const struct link_reply *raw)
{
    const struct scipe_object *object = owner;
    struct scipe_reply reply;
    struct failure ignored;

    if (scipe_expect(object, raw, SCIPE_RESULT, SCIPE_RESULT, &reply, &ignored))
        return;
    device_describe(object->device, buffer_text(&reply.text));
    buffer_free(&reply.text);
}

void scipe_take_any_reply(void *owner, const struct link_reply *raw)
{
    struct scipe_reply reply;
    struct failure ignored;

    if (scipe_expect(owner, raw, SCIPE_OK, SCIPE_FAILED, &reply, &ignored) == 0)
        buffer_free(&reply.text);
}

ssize_t scipe_frame(const uint8_t *bytes, size_t length, void *context)
{
    if (bytes[0] == '\r' || bytes[0] == '\n' || bytes[0] == '\0')
        return -1;
    return link_frame_line(bytes, length, context);
}

void scipe_object_stop(void *owner)
{
    const struct scipe_object *object = owner;

    link_forget(object->controller->link, object);
}
