#include "proto/text/log.h"

#include <ctype.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>
#include <time.h>

#include "proto/text/words.h"

/* A message that comes again within this time is only counted. Several are followed at once, as
 * those of a link that comes and goes alternate. */
enum {
    FOLD_SECONDS = 60,
    RECENT_COUNT = 32,
    MESSAGE_MAX = 1024
};

struct recent {
    char text[MESSAGE_MAX];
    int priority;
    time_t printed_at;
    unsigned repeats;
};

static atomic_bool use_syslog;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct recent recents[RECENT_COUNT];

static void print(int priority, const char *text, const char *remark)
{
    if (use_syslog)
        syslog(priority, "%s%s", text, remark);
    else if (getenv("JOURNAL_STREAM") && getenv("NOTIFY_SOCKET"))
        fprintf(stderr, "<%d>%s%s\n", priority, text, remark);
    else
        fprintf(stderr, "beamfs: %s%s\n", text, remark);
}

bool log_has_printed(const char *line)
{
    return text_starts_with(line, "beamfs: ") ||
           (line[0] == '<' && isdigit((unsigned char)line[1]));
}

static void print_repeats(struct recent *recent)
{
    char remark[48];

    snprintf(remark, sizeof remark, " (%u more %s)", recent->repeats,
             recent->repeats == 1 ? "time" : "times");
    if (recent->repeats > 0)
        print(recent->priority, recent->text, remark);
    recent->repeats = 0;
}

/* The entry for this text, or else the oldest. Counts that have waited their time are printed. */
static struct recent *entry_for(const char *text, time_t now)
{
    struct recent *chosen = &recents[0];

    for (struct recent *recent = recents; recent < recents + RECENT_COUNT; recent++) {
        if (now - recent->printed_at >= FOLD_SECONDS)
            print_repeats(recent);
        if (strcmp(recent->text, text) == 0 ||
            (strcmp(chosen->text, text) != 0 && recent->printed_at < chosen->printed_at))
            chosen = recent;
    }
    return chosen;
}

__attribute__((format(printf, 2, 0))) static void emit(int priority, const char *format,
                                                       va_list arguments)
{
    const time_t now = time(NULL);
    char text[MESSAGE_MAX];

    vsnprintf(text, sizeof text, format, arguments);
    text_make_printable(text);
    pthread_mutex_lock(&lock);

    struct recent *recent = entry_for(text, now);
    if (strcmp(recent->text, text) == 0 && now - recent->printed_at < FOLD_SECONDS) {
        recent->repeats++;
    } else {
        print_repeats(recent);
        print(priority, text, "");
        *recent = (struct recent){.priority = priority, .printed_at = now};
        memcpy(recent->text, text, strlen(text) + 1);
    }
    pthread_mutex_unlock(&lock);
}

void log_flush(void)
{
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < RECENT_COUNT; i++)
        print_repeats(&recents[i]);
    pthread_mutex_unlock(&lock);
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
