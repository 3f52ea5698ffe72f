#include "proto/text/failure.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "proto/text/words.h"

void failure_set(struct failure *failure, int code, const char *format, ...)
{
    char text[FAILURE_TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    memcpy(failure->text, text, strlen(text) + 1);
    failure->code = code;
}

int failure_about(struct failure *failure, const char *subject)
{
    return fail(failure, failure->code, "%s: %s", subject, failure->text);
}

int failure_copy(struct failure *failure, const struct failure *cause)
{
    return fail(failure, cause->code, "%s", cause->text);
}
