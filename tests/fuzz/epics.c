/* Channel Access messages, and the data in them: decoded, then encoded as every other type. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/epics/convert.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

enum {
    ELEMENTS_MAX = 4
};

static void encode_every_way(const struct value *value, const struct dbr_context *context)
{
    struct dbr_source source = {.text = value->form == VALUE_TEXT ? value_text(value) : NULL};

    source.numbers = value_numbers(value, &source.count);
    for (unsigned type = 0; type < DBR_TYPE_COUNT; type++) {
        uint8_t *out = memory_new(dbr_size(type, ELEMENTS_MAX), 1);

        dbr_encode(out, type, ELEMENTS_MAX, &source, context);
        free(out);
    }
}

static void decode(const struct ca_message *message)
{
    const struct ca_header *header = &message->header;
    const struct dbr_data data = {header->type, header->count, message->payload, message->size,
                                  header->p1 % 2};
    const struct line_facts facts = {.base = dbr_base_of(data.type), .capacity = data.count};
    struct payload payload = {0};
    struct failure failure;

    if (!dbr_is_whole(&data))
        return;

    const struct dbr_context context = dbr_context_of(&data);
    struct value value = convert_received(&data, &facts, header->p2 % 2);
    encode_every_way(&value, &context);
    convert_to_send(&value, &facts, &payload, &failure);
    buffer_free(&payload.bytes);
    value_release(&value);
}

static void check_round_trip(const struct ca_message *message)
{
    struct buffer out = {0};
    struct ca_message again;

    ca_add(&out, message->header, message->payload, message->size);

    const size_t length = ca_parse((const uint8_t *)out.data, out.length, &again);
    assert(length == out.length && again.header.count == message->header.count);
    assert(memcmp(again.payload, message->payload, message->size) == 0);
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ca_message message;

    for (size_t length = ca_parse(data, size, &message); length > 0;
         length = ca_parse(data, size, &message)) {
        const char *name = ca_name(&message);

        assert(!name || strlen(name) <= CA_NAME_MAX);
        ca_event_mask(&message);
        check_round_trip(&message);
        decode(&message);
        data += length;
        size -= length;
    }
    return 0;
}
