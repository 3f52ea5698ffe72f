#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/scpi_array.h"
#include "tests/fuzz/fuzz.h"

enum {
    ROOM_MAX = 1 << 16
};

/* No input can fill more than ROOM_MAX, and the sanitizer is slow over 40 million. */
static void *reserve(void *owner, size_t points)
{
    (void)owner;
    return malloc((points < ROOM_MAX ? points : ROOM_MAX) * sizeof(double) + 1);
}

static struct scpi_array decode(uint8_t options, struct scpi_text input, size_t piece)
{
    struct scpi_array array = {.format = (enum scpi_format)(options & 7),
                               .big_endian = options & 8,
                               .single_precision = options & 16,
                               .expected = (size_t)(options >> 5),
                               .terminator = '\n',
                               .increment = 1,
                               .missing = NAN,
                               .reserve = reserve};
    size_t used = 0;

    for (size_t arrived = 0; arrived < input.length;) {
        arrived += piece < input.length - arrived ? piece : input.length - arrived;
        used += scpi_array_take(&array, (struct scpi_text){input.bytes + used, arrived - used});
    }
    return array;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || size > ROOM_MAX)
        return 0;

    const struct scpi_text input = {(const char *)data + 1, size - 1};
    const struct scpi_array whole = decode(data[0], input, size);
    const struct scpi_array trickled = decode(data[0], input, 1);
    const size_t bytes = whole.count * (whole.single_precision ? sizeof(float) : sizeof(double));

    assert(whole.count == trickled.count && whole.stage == trickled.stage);
    assert(whole.failure.code == trickled.failure.code);
    assert(bytes == 0 || memcmp(whole.points, trickled.points, bytes) == 0);
    free(whole.points);
    free(trickled.points);
    return 0;
}
