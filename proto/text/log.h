/* The daemon's own messages. Any thread may log. */
#pragma once

#include <stdbool.h>

void log_info(const char *format, ...) __attribute__((format(printf, 1, 2)));
void log_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
void log_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Repeats within a minute are counted, and told with a later message. This tells them now. */
void log_flush(void);

/* Messages go to stderr until this sends them to syslog, which is the journal under systemd. */
void log_use_syslog(void);

/* True if this line of a beamfs process's stderr has the form of a message. */
bool log_has_printed(const char *line);
