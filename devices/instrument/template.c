#include "devices/instrument/template.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const char *named_filling(const char *name, const struct filling *filling)
{
    if (strcmp(name, "n") == 0)
        return filling->label;
    if (strcmp(name, "prefix") == 0)
        return filling->prefix;
    return strcmp(name, "value") == 0 ? filling->value : NULL;
}

static int fill_place(const char *name, const struct filling *filling, struct buffer *out,
                      struct failure *failure)
{
    const char *text = named_filling(name, filling);
    long field = 0;

    if (text)
        buffer_add_text(out, text);
    else if (number_parse_whole(name, 1, (long)filling->field_count, &field))
        buffer_add(out, filling->fields[field - 1].bytes, filling->fields[field - 1].length);
    else
        return fail(failure, EINVAL, "there is nothing to put in place of {%.40s}", name);
    return 0;
}

int template_fill(const char *command, const struct filling *filling, struct buffer *out,
                  struct failure *failure)
{
    for (const char *open = strchr(command, '{'); open; open = strchr(command, '{')) {
        const char *close = strchr(open, '}');

        if (!close)
            return fail(failure, EINVAL, "a { is not closed");
        buffer_add(out, command, (size_t)(open - command));

        char *name = text_copy_length(open + 1, (size_t)(close - open) - 1);
        const int error = fill_place(name, filling, out, failure);
        free(name);
        if (error)
            return error;
        command = close + 1;
    }
    buffer_add_text(out, command);
    return 0;
}

bool template_has_fields(const char *command)
{
    for (const char *open = strchr(command, '{'); open; open = strchr(open + 1, '{')) {
        if (isdigit((unsigned char)open[1]))
            return true;
    }
    return false;
}

bool template_quotes_value(const char *command)
{
    char quote = '\0';

    for (; *command; command++) {
        if (quote && text_starts_with(command, "{value}"))
            return true;
        if (*command == quote)
            quote = '\0';
        else if (!quote && strchr("\"'", *command))
            quote = *command;
    }
    return false;
}
