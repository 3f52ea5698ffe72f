#include <assert.h>
#include <stdlib.h>

#include "proto/directnet.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

static void check_round_trip(enum directnet_format format, uint32_t content)
{
    struct failure failure;
    uint32_t again = 0;
    double number = 0;

    if (directnet_decode(format, content, &number, &failure))
        return;
    /* The shortest decimal form of the greatest float lies just beyond it. */
    if (directnet_encode(format, number, &again, &failure))
        assert(format == DIRECTNET_FLOAT);
    else
        assert(again == content);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct directnet_address address;
    struct failure failure;
    uint32_t content = 0;

    if (directnet_parse_address(text, &address, &failure) == 0)
        assert(address.word <= DIRECTNET_WORD_MAX && address.bit < 16);
    for (enum directnet_format format = 0; format <= DIRECTNET_FLOAT; format++) {
        if (directnet_parse_block(data, size, directnet_format_size(format), &content))
            check_round_trip(format, content);
    }
    free(text);
    return 0;
}
