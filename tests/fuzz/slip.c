#include <assert.h>
#include <string.h>

#include "proto/tagged.h"
#include "tests/fuzz/fuzz.h"

static void check_round_trip(const struct buffer *frame, const struct tagged_packet *packet)
{
    struct slip_decoder decoder = {.limit = TAGGED_PACKET_MAX};
    struct buffer line = {0};
    enum slip_event event = SLIP_MORE;

    tagged_add_frame(&line, ORDER_BIG_ENDIAN, packet);
    for (size_t i = 0; i < line.length; i++)
        event = slip_take(&decoder, (uint8_t)line.data[i]);
    assert(event == SLIP_FRAME && decoder.frame.length == frame->length);
    assert(memcmp(decoder.frame.data, frame->data, frame->length) == 0);
    slip_reset(&decoder);
    buffer_free(&line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slip_decoder decoder = {.limit = 300};
    struct tagged_packet packet;

    for (size_t i = 0; i < size; i++) {
        if (slip_take(&decoder, data[i]) == SLIP_FRAME &&
            tagged_parse(&decoder.frame, ORDER_BIG_ENDIAN, &packet))
            check_round_trip(&decoder.frame, &packet);
        assert(decoder.frame.length <= decoder.limit);
    }
    slip_reset(&decoder);
    return 0;
}
