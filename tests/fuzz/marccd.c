#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "proto/marccd.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct buffer command = {0};
    struct marccd_pair pair;
    uint32_t status = 0;

    assert(marccd_frame(data, size, NULL) <= (ssize_t)size);
    if (marccd_parse_status(data, size, &status))
        assert(!marccd_parse_pair(data, size, &pair));
    else if (marccd_parse_pair(data, size, &pair))
        assert(pair.x >= 0 && pair.y <= MARCCD_SIDE_MAX);
    marccd_add_text(&command, "k", text);
    assert(!strpbrk(command.data + strlen(",k="), ",=\r\n"));
    buffer_free(&command);
    free(text);
    return 0;
}
