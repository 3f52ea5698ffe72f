#include "proto/text/textfile.h"

#include <iconv.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/log.h"
#include "proto/text/memory.h"
#include "proto/text/words.h"

/* What word processors and web pages put in place of plain ASCII. */
static const struct {
    const char *found;
    const char *meant;
} STAND_INS[] = {
    {"\r\r\n", "\n"}, {"\r\n", "\n"},  {"\r", "\n"},    {"\ufeff", ""},  {"\u200b", ""},
    {"\x1a", ""},     {"\u00a0", " "}, {"\u202f", " "}, {"\u2212", "-"},
};

static bool begins(const uint8_t *bytes, size_t length, const char *mark, size_t mark_length)
{
    return length >= mark_length && memcmp(bytes, mark, mark_length) == 0;
}

/* Without a mark, wide encodings show by the zero bytes of the first, ASCII, character. */
static const char *wide_encoding(const uint8_t *bytes, size_t length)
{
    if (begins(bytes, length, "\xff\xfe\0\0", 4))
        return "UTF-32LE";
    if (begins(bytes, length, "\0\0\xfe\xff", 4))
        return "UTF-32BE";
    if (begins(bytes, length, "\xff\xfe", 2) || (length >= 2 && bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if (begins(bytes, length, "\xfe\xff", 2) || (length >= 2 && !bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

static bool convert(const char *encoding, const void *bytes, size_t length, struct buffer *text)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *input = (char *)bytes;
    bool valid = (intptr_t)converter != -1;

    if (!valid)
        return false;
    buffer_truncate(text, 0);
    while (valid && length > 0) {
        char chunk[4096];
        char *output = chunk;
        size_t room = sizeof chunk;

        valid = iconv(converter, &input, &length, &output, &room) != (size_t)-1 || errno == E2BIG;
        buffer_add(text, chunk, sizeof chunk - room);
    }
    iconv_close(converter);
    return valid;
}

static size_t add_plain_character(struct buffer *text, const char *source)
{
    const bool is_plain = *source >= ' ' && *source <= '~';

    for (size_t i = 0; !is_plain && i < COUNT_OF(STAND_INS); i++) {
        if (text_starts_with(source, STAND_INS[i].found)) {
            buffer_add_text(text, STAND_INS[i].meant);
            return strlen(STAND_INS[i].found);
        }
    }
    buffer_add_char(text, *source);
    return 1;
}

static int decode_to_utf8(const void *bytes, size_t length, struct buffer *text, bool *guessed,
                          struct failure *failure)
{
    const char *wide = wide_encoding(bytes, length);

    if (wide && !convert(wide, bytes, length, text))
        return fail(failure, EINVAL, "it begins as %s text but is not; save it as UTF-8", wide);
    *guessed = !wide && !convert("UTF-8", bytes, length, text);
    if (*guessed && !convert("CP1252", bytes, length, text))
        return fail(failure, EINVAL, "its encoding is not known; save it as UTF-8");
    if (strlen(buffer_text(text)) != text->length)
        return fail(failure, EINVAL, "it holds NUL bytes, so it is not a text file");
    return 0;
}

static int decode(const void *bytes, size_t length, struct buffer *text, bool *guessed,
                  struct failure *failure)
{
    struct buffer utf8 = {0};
    const int error = decode_to_utf8(bytes, length, &utf8, guessed, failure);

    buffer_add_text(text, "");
    for (size_t at = 0; !error && at < utf8.length;)
        at += add_plain_character(text, utf8.data + at);
    buffer_free(&utf8);
    return error;
}

int textfile_decode(const void *bytes, size_t length, struct buffer *text, struct failure *failure)
{
    bool guessed = false;

    return decode(bytes, length, text, &guessed, failure);
}

static int read_bytes(FILE *stream, size_t limit, struct buffer *bytes, struct failure *failure)
{
    char chunk[65536];

    while (!feof(stream)) {
        const size_t length = fread(chunk, 1, sizeof chunk, stream);

        if (ferror(stream))
            return fail(failure, errno, "cannot be read: %s", strerror(errno));
        if (bytes->length + length > limit)
            return fail(failure, EFBIG, "it is larger than the limit of %zu bytes", limit);
        buffer_add(bytes, chunk, length);
    }
    return 0;
}

int textfile_read(const char *path, size_t limit, struct buffer *text, struct failure *failure)
{
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    struct buffer bytes = {0};
    bool guessed = false;

    if (!stream)
        return fail(failure, errno, "cannot be read: %s", strerror(errno));

    int error = read_bytes(stream, limit, &bytes, failure);
    if (stream != stdin)
        fclose(stream);
    if (!error)
        error = decode(buffer_text(&bytes), bytes.length, text, &guessed, failure);
    /* A code page is not marked in the file, so the guess is not made in silence. */
    if (!error && guessed)
        log_warning("%s is not UTF-8, and is read as Windows-1252: check its accents", path);
    buffer_free(&bytes);
    return error;
}

char *textfile_next_line(char **rest)
{
    return *rest && **rest ? strsep(rest, "\n") : NULL;
}

char *textfile_path_beside(const char *beside, const char *path)
{
    if (path[0] == '/')
        return text_copy(path);

    char *copy = text_copy(beside);
    const char *folder = dirname(copy);
    char *absolute = realpath(folder, NULL);
    char *result = text_format("%s/%s", absolute ? absolute : folder, path);

    free(absolute);
    free(copy);
    return result;
}
