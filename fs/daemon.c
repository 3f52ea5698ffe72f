#include "fs/daemon.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fs/commands.h"
#include "proto/text/log.h"

static int ready_fd = -1;

void daemon_fill_standard_descriptors(void)
{
    int fd = 0;

    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

static int await_child(pid_t child, int fd)
{
    char byte = 0;
    int status = 0;

    if (TEMP_FAILURE_RETRY(read(fd, &byte, 1)) == 1)
        return EXIT_SUCCESS;
    if (waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) != 0)
        return WEXITSTATUS(status);
    return complain(EXIT_FAILURE, "the daemon ended before the mount was ready");
}

/* Inherited descriptors would keep a caller's pipe, or a file in another mount, open for ever. */
static void close_inherited(int kept)
{
    if (kept > STDERR_FILENO + 1)
        close_range(STDERR_FILENO + 1, (unsigned)kept - 1, 0);
    close_range((unsigned)kept + 1, ~0U, 0);
}

void daemon_fork(void)
{
    int ends[2];
    const pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;

    if (child < 0)
        exit(complain(EXIT_FAILURE, "cannot start the daemon: %s", strerror(errno)));
    if (child > 0) {
        close(ends[1]);
        _exit(await_child(child, ends[0]));
    }
    ready_fd = ends[1];
    close_inherited(ready_fd);
    setsid();
}

void daemon_ready(void)
{
    if (ready_fd < 0)
        return;

    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    log_use_syslog();
    if (chdir("/") != 0)
        log_warning("cannot leave the working directory: %s", strerror(errno));
    for (int fd = STDIN_FILENO; nothing >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(nothing, fd);
    close(nothing);
    if (write(ready_fd, "", 1) != 1)
        log_warning("nobody is waiting for the mount any more");
    close(ready_fd);
    ready_fd = -1;
}
