#include "proto/scipe.h"

#include <ctype.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    CODE_LENGTH = 3
};

static const struct {
    enum scipe_code code;
    const char *meaning;
} MEANINGS[] = {
    {SCIPE_OK, "accepted"},
    {SCIPE_RESULT, "a result"},
    {SCIPE_NOT_MOVING, "not moving"},
    {SCIPE_MOVING, "moving"},
    {SCIPE_ACTUATOR_FAULT, "actuator fault"},
    {SCIPE_UPPER_BOUND, "at the upper bound"},
    {SCIPE_LOWER_BOUND, "at the lower bound"},
    {SCIPE_ABOVE_LIMIT, "above its upper limit"},
    {SCIPE_BELOW_LIMIT, "below its lower limit"},
    {SCIPE_NOT_COLLECTING, "not collecting"},
    {SCIPE_COLLECTING, "collecting"},
    {SCIPE_DETECTOR_FAULT, "detector fault"},
    {SCIPE_NO_COMMAND, "no such command"},
    {SCIPE_NO_OBJECT, "no such object"},
    {SCIPE_BAD_COMMAND, "bad command"},
    {SCIPE_FAILED, "could not be done"},
};

const char *scipe_code_meaning(int code)
{
    for (size_t i = 0; i < COUNT_OF(MEANINGS); i++) {
        if ((int)MEANINGS[i].code == code)
            return MEANINGS[i].meaning;
    }
    return NULL;
}

bool scipe_parse_request(char *line, struct scipe_request *request)
{
    char *rest = NULL;

    request->object = strtok_r(line, " \t\r\n", &rest);
    request->verb = request->object ? strtok_r(NULL, " \t\r\n", &rest) : NULL;
    request->arguments = request->verb ? text_trim(rest) : "";
    return request->verb != NULL;
}

void scipe_add_request(struct buffer *out, const char *object, const char *verb,
                       const double *arguments, size_t count)
{
    buffer_printf(out, "%s %s%s", object, verb, count > 0 ? " " : "");
    buffer_add_numbers(out, arguments, count);
    buffer_add_text(out, "\r\n");
}

bool scipe_parse_reply(const uint8_t *line, size_t length, struct scipe_reply *reply)
{
    size_t start = CODE_LENGTH;
    int code = 0;

    if (length < CODE_LENGTH || memchr(line, '\0', length))
        return false;
    for (size_t i = 0; i < CODE_LENGTH; i++) {
        if (!isdigit(line[i]))
            return false;
        code = 10 * code + (line[i] - '0');
    }
    if (!scipe_code_meaning(code) || (length > CODE_LENGTH && !isspace(line[CODE_LENGTH])))
        return false;
    while (start < length && isspace(line[start]))
        start++;
    while (length > start && isspace(line[length - 1]))
        length--;
    *reply = (struct scipe_reply){.code = (enum scipe_code)code};
    buffer_add(&reply->text, line + start, length - start);
    text_make_printable(reply->text.data);
    return true;
}

void scipe_add_reply(struct buffer *out, enum scipe_code code, const char *text, size_t limit)
{
    const size_t length = text_fitting_length(text, limit - CODE_LENGTH - 1);

    buffer_add_text(out, number_format(code).text);
    if (length > 0) {
        buffer_add_char(out, ' ');
        buffer_add(out, text, length);
        text_make_printable(out->data + out->length - length);
    }
    buffer_add_text(out, "\r\n");
}

size_t scipe_parse_numbers(const char *text, double *numbers, size_t most)
{
    size_t count = 0;

    for (text += strspn(text, " "); *text; text += strspn(text, " ")) {
        double number = 0;
        const size_t length = number_scan(text, &number);

        if (length == 0 || (text[length] != ' ' && text[length] != '\0'))
            return 0;
        if (count < most)
            numbers[count] = number;
        count++;
        text += length;
    }
    return count;
}

bool scipe_name_is_valid(const char *name)
{
    const size_t length = strlen(name);

    for (size_t i = 0; i < length; i++) {
        if (!isgraph((unsigned char)name[i]))
            return false;
    }
    return length > 0 && length <= SCIPE_NAME_MAX;
}
