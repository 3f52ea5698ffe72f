#include "devices/drivers/sysfs/job.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "proto/text/number.h"
#include "proto/text/words.h"

void job_run(void *owner)
{
    struct job *job = owner;
    struct stat status;

    if (job->work)
        job->work(job);
    if (job->failure.code || !job->work)
        job->board_gone = stat(job->folder, &status) != 0 || !S_ISDIR(status.st_mode);
}

void job_free(struct job *job)
{
    buffer_free(&job->traffic);
    free(job->folder);
    free(job);
}

void job_fail(struct job *job, int code, const char *format, ...)
{
    char text[FAILURE_TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (!job->failure.code)
        failure_set(&job->failure, code, "%s", text);
}

void job_miss(struct job *job, const char *stem, const char *suffix)
{
    job_fail(job, EHOSTDOWN, "the board has no file %s%s", stem, suffix);
}

/*
 * Opened afresh each time, so that a board that was removed and has come back is found. Returns
 * what read or write does, with errno set.
 */
static ssize_t transfer(const struct job *job, const char *stem, const char *suffix, int flags,
                        char *bytes, size_t length)
{
    char *path = text_format("%s/%s%s", job->folder, stem, suffix);
    const int fd = open(path, flags | O_CLOEXEC | O_NOCTTY);
    ssize_t done = -1;

    if (fd >= 0)
        done = flags == O_RDONLY ? read(fd, bytes, length) : write(fd, bytes, length);

    const int error = errno;
    if (fd >= 0)
        close(fd);
    free(path);
    errno = error;
    return done;
}

bool job_read_text(struct job *job, const char *stem, const char *suffix, struct file_text *text)
{
    char bytes[SYSFS_TEXT_MAX + 1] = "";

    if (transfer(job, stem, suffix, O_RDONLY, bytes, SYSFS_TEXT_MAX) < 0) {
        if (errno != ENOENT)
            job_fail(job, EHOSTDOWN, "%s%s cannot be read: %m", stem, suffix);
        return false;
    }
    snprintf(text->text, sizeof text->text, "%s", text_trim(bytes));
    text_make_printable(text->text);
    buffer_printf(&job->traffic, "<%s%s %s\n", stem, suffix, text->text);
    return true;
}

bool job_read_number(struct job *job, const char *stem, const char *suffix, double *number)
{
    struct file_text content;

    if (!job_read_text(job, stem, suffix, &content))
        return false;
    if (number_parse(content.text, number))
        return true;
    job_fail(job, EHOSTDOWN, "%s%s holds '%.40s', which is not a number", stem, suffix,
             content.text);
    return false;
}

bool job_write(struct job *job, const char *stem, const char *suffix, const char *text)
{
    char line[SYSFS_TEXT_MAX + 1];

    if (atomic_load(&job->cancelled)) {
        job_fail(job, ECANCELED, "stopped before it was written");
        return false;
    }
    snprintf(line, sizeof line, "%s\n", text);
    if (transfer(job, stem, suffix, O_WRONLY | O_TRUNC, line, strlen(line)) < 0) {
        if (errno != ENOENT)
            job_fail(job, EIO, "%s%s did not take %s: %m", stem, suffix, text);
        return false;
    }
    buffer_printf(&job->traffic, ">%s%s %s\n", stem, suffix, text);
    return true;
}
