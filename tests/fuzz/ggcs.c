#include <assert.h>
#include <math.h>
#include <string.h>

#include "proto/ggcs.h"
#include "tests/fuzz/fuzz.h"

static void check(void *owner, const struct ggcs_command *command, const char *line)
{
    const bool is_switch = command->verb == GGCS_SWITCH_ON || command->verb == GGCS_SWITCH_OFF;

    (void)owner;
    assert(command->index < (is_switch ? GGCS_SWITCHES : GGCS_AXES));
    assert(isfinite(command->numbers[0]) && isfinite(command->numbers[1]));
    assert(command->verb < GGCS_ASK_FIXED || command->text);
    assert(strlen(line) <= GGCS_LINE_MAX);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ggcs_decoder decoder = {0};

    for (size_t i = 0; i < size; i++)
        ggcs_take(&decoder, data[i], check, NULL);
    return 0;
}
