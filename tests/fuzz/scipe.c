#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "proto/scipe.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *line = text_copy_length((const char *)data, size);
    struct scipe_request request;
    struct scipe_reply reply;
    struct buffer out = {0};
    double numbers[4];

    scipe_add_reply(&out, SCIPE_RESULT, line, SCIPE_SHORT_REPLY_MAX);
    assert(out.length <= SCIPE_SHORT_REPLY_MAX + 2 && strcspn(out.data, "\r\n") == out.length - 2);
    if (scipe_parse_reply(data, size, &reply)) {
        scipe_parse_numbers(buffer_text(&reply.text), numbers, COUNT_OF(numbers));
        buffer_free(&reply.text);
    }
    scipe_parse_request(line, &request);
    buffer_free(&out);
    free(line);
    return 0;
}
