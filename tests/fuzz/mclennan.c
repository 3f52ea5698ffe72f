#include <assert.h>
#include <math.h>

#include "proto/mclennan.h"
#include "proto/text/words.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct mclennan_reply reply;
    struct mclennan_status status;
    double number = 0;

    mclennan_identify(data, size);
    if (!mclennan_parse_reply(data, size, "1OS", &reply))
        return 0;
    assert(*reply.body && text_is_printable(reply.body));
    mclennan_parse_status(MCLENNAN_PM304, reply.body, &status);
    mclennan_parse_status(MCLENNAN_PM600, reply.body, &status);
    if (mclennan_parse_position(reply.body, &number) ||
        mclennan_parse_field(reply.body, "SV", &number))
        assert(fabs(number) <= MCLENNAN_COUNT_MAX);
    return 0;
}
