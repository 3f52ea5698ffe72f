#include <assert.h>
#include <stdlib.h>

#include "proto/scpi.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

static size_t frame_byte_by_byte(struct scpi_text input)
{
    struct scpi_scan scan = {0};
    size_t end = 0;

    for (size_t length = 1; end == 0 && length <= input.length; length++)
        end = scpi_frame(&scan, (struct scpi_text){input.bytes, length}, '\n');
    return end;
}

static void check_quoting(const char *text)
{
    struct buffer quoted = {0};
    struct buffer back = {0};
    struct scpi_text piece;

    scpi_add_quoted(&quoted, text);
    assert(scpi_split(scpi_text_of(quoted.data), ";,\n", &piece, 1) == 1);
    scpi_add_unquoted(&back, piece);
    assert(scpi_text_is(scpi_text_of(back.data), text));
    buffer_free(&quoted);
    buffer_free(&back);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct scpi_text input = {(const char *)data, size};
    char *text = text_copy_length(input.bytes, size);
    struct scpi_text pieces[8];
    struct buffer out = {0};
    double number = 0;
    long code = 0;

    assert(scpi_frame(&(struct scpi_scan){0}, input, '\n') == frame_byte_by_byte(input));

    const size_t count = scpi_split(input, ";", pieces, COUNT_OF(pieces));
    for (size_t i = 0; i < count && i < COUNT_OF(pieces); i++) {
        const struct scpi_text answer = scpi_without_header(pieces[i]);

        scpi_parse_number(answer, &number);
        scpi_parse_error(answer, &code);
        scpi_is_keyword(answer, "EXTernal");
        scpi_add_unquoted(&out, answer);
    }
    scpi_add_model(&out, text);
    check_quoting(text);
    buffer_free(&out);
    free(text);
    return 0;
}
