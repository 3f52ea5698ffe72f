#include <assert.h>
#include <math.h>

#include "proto/pilatus.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct pilatus_reply reply;
    double number = 0;

    assert(pilatus_frame(data, size, NULL) <= (ssize_t)size);
    if (pilatus_parse(data, size, &reply) && pilatus_number_after(&reply, "to:", &number))
        assert(isfinite(number));
    return 0;
}
