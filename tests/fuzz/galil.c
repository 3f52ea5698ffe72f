#include <assert.h>

#include "proto/galil.h"
#include "proto/text/words.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const size_t length = (size_t)galil_frame(data, size, NULL);
    struct galil_reply reply;

    assert(length <= size);
    galil_is_marker(data, length, 123456789);
    if (galil_parse_reply(data, length, &reply)) {
        assert(text_is_printable(reply.data) && !(reply.refused && *reply.data));
        assert(galil_parse_axis(reply.data) < GALIL_AXES);
    }
    return 0;
}
