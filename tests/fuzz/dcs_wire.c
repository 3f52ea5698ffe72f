#include <assert.h>
#include <string.h>

#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"
#include "proto/dcs/motor.h"
#include "tests/fuzz/fuzz.h"

static void use(const char *text)
{
    struct dcs_message message = dcs_message_parse(text, "htos_");
    struct buffer out = {0};
    struct dcs_motor motor;
    struct failure failure;

    assert(*dcs_rest(&message, message.count) == '\0');
    dcs_add_frame(&out, DCS_PROTOCOL_1, text);
    dcs_mask_private(out.data);
    assert(out.length == DCS_FIXED_SIZE && !strpbrk(out.data, "[]$;\"\\\n"));
    dcs_check_text(text, &failure);
    if (dcs_motor_parse(message.argument, message.count, true, &motor))
        dcs_motor_format(&motor, &out);
    buffer_free(&out);
    dcs_message_free(&message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (enum dcs_protocol protocol = DCS_PROTOCOL_1; protocol <= DCS_PROTOCOL_2; protocol++) {
        struct dcs_reader reader = {0};
        struct buffer text = {0};
        struct failure failure;

        for (size_t half = 0; half < 2; half++) {
            dcs_reader_add(&reader, data + half * (size / 2), size / 2 + half * (size % 2));
            while (dcs_reader_next(&reader, protocol, &text, &failure) == DCS_HAS_MESSAGE)
                use(buffer_text(&text));
        }
        buffer_free(&text);
        dcs_reader_free(&reader);
    }
    return 0;
}
