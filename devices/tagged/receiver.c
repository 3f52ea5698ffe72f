#include "devices/tagged/receiver.h"

#include <string.h>

#include "devices/core/publish.h"

enum {
    PROFILE,
    PACKETS,
    REJECTED,
    REJECTION
};

static const struct attribute RECEIVER_FILES[] = {
    [PROFILE] = {"profile", TYPE_TEXT, ATTR_FIXED,
                 .help = "what the tags mean: the name of a shipped profile, or a path"},
    [PACKETS] = {"packets", TYPE_INTEGER, ATTR_READ | ATTR_QUIET,
                 .help = "packets received that fit the profile"},
    [REJECTED] = {"rejected", TYPE_INTEGER, ATTR_READ | ATTR_QUIET,
                  .help = "packets that were damaged, unknown or of no use"},
    [REJECTION] = {"rejection", TYPE_TEXT, ATTR_READ | ATTR_QUIET,
                   .help = "why the last of those was rejected"},
};

void tag_receiver_add(struct tag_receiver *receiver, struct spec *spec, struct device *device,
                      const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(RECEIVER_FILES)};

    receiver->files = spec_add_part(spec, device, folder, &PART, NULL)->files;
    receiver->profile = tag_profile_of(spec);
    if (receiver->profile)
        publish_text(&receiver->files[PROFILE], receiver->profile->key);
}

static void count(struct file *counter)
{
    publish_number(counter, file_number(counter) + 1);
}

void tag_reject(const struct tag_receiver *receiver, const struct failure *why)
{
    publish_text(&receiver->files[REJECTION], why->text);
    count(&receiver->files[REJECTED]);
}

static const struct tag *find_tag(const struct tag_receiver *receiver,
                                  const struct tagged_packet *packet, struct failure *failure)
{
    struct buffer shown = {0};

    for (size_t i = 0; i < receiver->profile->tag_count; i++) {
        const struct tag *tag = &receiver->profile->tags[i];

        if ((tag->group == TAG_COMMAND) == receiver->takes_commands &&
            strlen(tag->name) == packet->tag_length &&
            memcmp(tag->name, packet->tag, packet->tag_length) == 0)
            return tag;
    }
    buffer_add_escaped(&shown, packet->tag, packet->tag_length);
    failure_set(failure, EINVAL, "the profile has no tag '%.160s', which came with %zu bytes",
                buffer_text(&shown), packet->payload_length);
    buffer_free(&shown);
    return NULL;
}

static int take_frame(const struct tag_receiver *receiver, const struct buffer *frame, void *owner,
                      struct failure *failure)
{
    struct tagged_packet packet;

    if (!tagged_parse(frame, receiver->profile->order, &packet))
        return fail(
            failure, EINVAL,
            "a frame of %zu bytes does not match its header: noise, or the wrong byte_order",
            frame->length);

    const struct tag *tag = find_tag(receiver, &packet, failure);
    if (!tag)
        return EINVAL;
    if (tag->has_text ? packet.payload_length < tag->size : packet.payload_length != tag->size)
        return fail(failure, EINVAL,
                    "the tag '%.160s' came with %zu bytes, and the profile has %zu", tag->name,
                    packet.payload_length, tag->size);
    count(&receiver->files[PACKETS]);
    receiver->take(owner, tag, &packet);
    return 0;
}

void tag_receive(const struct tag_receiver *receiver, struct slip_decoder *decoder,
                 const uint8_t *bytes, size_t length, void *owner)
{
    static const struct failure DAMAGED = {EINVAL, "a frame was too long, or held a false escape"};
    struct failure failure;

    decoder->limit = receiver->takes_commands ? receiver->profile->receive_size : TAGGED_PACKET_MAX;
    for (size_t i = 0; i < length; i++) {
        const enum slip_event event = slip_take(decoder, bytes[i]);

        if (event == SLIP_DAMAGED)
            tag_reject(receiver, &DAMAGED);
        else if (event == SLIP_FRAME && take_frame(receiver, &decoder->frame, owner, &failure))
            tag_reject(receiver, &failure);
    }
}
