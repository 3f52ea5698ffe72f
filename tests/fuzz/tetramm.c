#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "proto/tetramm.h"
#include "tests/fuzz/fuzz.h"

static void decode_all(size_t inputs, const uint8_t *data, size_t size)
{
    struct tetramm_decoder decoder = {.inputs = inputs};

    for (size_t used = 0;;) {
        const struct tetramm_frame frame = tetramm_decode(&decoder, data + used, size - used);

        if (frame.type == TETRAMM_INCOMPLETE) {
            assert(size - used < 8 * (inputs + 1));
            return;
        }
        assert(frame.length > 0 && frame.length <= size - used);
        for (size_t i = 0; frame.type == TETRAMM_SAMPLE && i < TETRAMM_INPUTS_MAX; i++)
            assert(isfinite(frame.amperes[i]));
        used += frame.length;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const ssize_t stop = tetramm_find_stop(data, size);
    const struct tetramm_reply reply = tetramm_parse_reply("STATUS:?", data, size);
    uint64_t status = 0;

    assert((size_t)labs(stop) <= size);
    tetramm_parse_status(reply.text, &status);
    tetramm_parse_reply("CHN:4", data, size);
    for (size_t inputs = 1; inputs <= TETRAMM_INPUTS_MAX; inputs *= 2)
        decode_all(inputs, data, size);
    return 0;
}
