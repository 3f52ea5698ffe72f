#include "proto/pilatus.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    TERMINATOR = 0x18,
    CODE_MAX = 9999
};

ssize_t pilatus_frame(const uint8_t *bytes, size_t length, void *context)
{
    const uint8_t *end = memchr(bytes, TERMINATOR, length);

    (void)context;
    if (length > 0 && (bytes[0] == '\0' || isspace(bytes[0])))
        return -1;
    return end ? end - bytes + 1 : 0;
}

bool pilatus_parse(const uint8_t *bytes, size_t length, struct pilatus_reply *reply)
{
    if (length == 0 || bytes[length - 1] != TERMINATOR)
        return false;

    char *copy = text_copy_length((const char *)bytes, length - 1);
    const char *message = text_trim(copy);
    struct words words = words_split(message);
    long code = 0;
    const bool is_valid = words.count >= 2 &&
                          number_parse_whole(words.word[0], 0, CODE_MAX, &code) &&
                          (strcmp(words.word[1], "OK") == 0 || strcmp(words.word[1], "ERR") == 0);

    reply->code = (int)code;
    reply->ok = is_valid && strcmp(words.word[1], "OK") == 0;
    snprintf(reply->text, sizeof reply->text, "%s", text_skip_words(message, 2));
    words_free(&words);
    free(copy);
    return is_valid;
}

bool pilatus_number_after(const struct pilatus_reply *reply, const char *label, double *number)
{
    const char *at = strstr(reply->text, label);

    if (!at)
        return false;
    at += strlen(label);
    return number_scan(at + strspn(at, " "), number) > 0;
}
