#include "proto/marccd.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    REPLY_MAX = 40
};

ssize_t marccd_frame(const uint8_t *bytes, size_t length, void *context)
{
    const uint8_t *end = memchr(bytes, '\n', length);

    (void)context;
    if (length > 0 && bytes[0] == '\0')
        return -1;
    return end ? end - bytes + 1 : 0;
}

/* NULL if it cannot be a reply. */
static char *line_of(const uint8_t *bytes, size_t length, char storage[REPLY_MAX])
{
    if (length >= REPLY_MAX || memchr(bytes, '\0', length))
        return NULL;
    memcpy(storage, bytes, length);
    storage[length] = '\0';
    return text_trim(storage);
}

bool marccd_parse_status(const uint8_t *bytes, size_t length, uint32_t *status)
{
    char storage[REPLY_MAX];
    const char *line = line_of(bytes, length, storage);
    char *end = NULL;

    if (!line || !isdigit((unsigned char)line[0]))
        return false;

    const unsigned long long number = strtoull(line, &end, 0);
    *status = (uint32_t)number;
    return *end == '\0' && number <= UINT32_MAX;
}

bool marccd_parse_pair(const uint8_t *bytes, size_t length, struct marccd_pair *pair)
{
    char storage[REPLY_MAX];
    char *line = line_of(bytes, length, storage);
    char *comma = line ? strchr(line, ',') : NULL;

    if (!comma)
        return false;
    *comma = '\0';
    return number_parse_whole(text_trim(line), 0, MARCCD_SIDE_MAX, &pair->x) &&
           number_parse_whole(text_trim(comma + 1), 0, MARCCD_SIDE_MAX, &pair->y);
}

unsigned marccd_field(uint32_t status, enum marccd_field field)
{
    return (status >> (4 * field)) & 0xf;
}

bool marccd_is_busy(uint32_t status)
{
    for (enum marccd_field task = MARCCD_ACQUIRE; task < MARCCD_FIELD_COUNT; task++) {
        if (marccd_field(status, task) & (MARCCD_QUEUED | MARCCD_EXECUTING))
            return true;
    }
    return marccd_field(status, MARCCD_SERVER) >= MARCCD_INTERPRETING;
}

void marccd_add_number(struct buffer *command, const char *key, double number)
{
    if (!isnan(number))
        buffer_printf(command, ",%s=%s", key, number_format(number).text);
}

/* There is no quoting, so what would end the value or the command must be replaced. */
void marccd_add_text(struct buffer *command, const char *key, const char *text)
{
    buffer_printf(command, ",%s=", key);
    for (; *text; text++) {
        if (*text == ',')
            buffer_add_char(command, ';');
        else if (*text == '=')
            buffer_add_char(command, ':');
        else if (iscntrl((unsigned char)*text))
            buffer_add_char(command, ' ');
        else
            buffer_add_char(command, *text);
    }
}
