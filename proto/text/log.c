#include "proto/text/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <syslog.h>

#include "proto/text/words.h"

static atomic_bool use_syslog;

__attribute__((format(printf, 2, 0))) static void emit(int priority, const char *format,
                                                       va_list arguments)
{
    char text[1024];

    vsnprintf(text, sizeof text, format, arguments);
    text_make_printable(text);
    if (use_syslog)
        syslog(priority, "%s", text);
    else
        fprintf(stderr, "beamfs: %s\n", text);
}

void log_info(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_INFO, format, arguments);
    va_end(arguments);
}

void log_warning(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_WARNING, format, arguments);
    va_end(arguments);
}

void log_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_ERR, format, arguments);
    va_end(arguments);
}

void log_use_syslog(void)
{
    openlog("beamfs", LOG_PID, LOG_DAEMON);
    use_syslog = true;
}
