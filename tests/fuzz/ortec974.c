#include <assert.h>

#include "proto/ortec974.h"
#include "tests/fuzz/fuzz.h"

/* The framer cuts the reply off, and it is then parsed again: both must agree. */
static void check_reply(const uint8_t *data, size_t size, bool wants_counts)
{
    const struct ortec974_reply reply = ortec974_parse_reply(data, size, wants_counts);

    assert(reply.length <= size);
    assert(reply.length > 0 || reply.verdict == ORTEC974_INCOMPLETE);
    assert(ortec974_parse_reply(data, reply.length, wants_counts).verdict == reply.verdict);
    for (size_t i = 0; i < ORTEC974_CHANNELS; i++)
        assert(reply.counts[i] >= 0 && reply.counts[i] < 1e8);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check_reply(data, size, false);
    check_reply(data, size, true);
    return 0;
}
