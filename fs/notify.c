#include "fs/notify.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "proto/link/timer.h"
#include "proto/text/number.h"

static struct timer watchdog;
static double watchdog_seconds;

static void notify(const char *message)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (!path || !*path || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path) + 1);
    if (path[0] == '@')
        address.sun_path[0] = '\0';

    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return;
    sendto(fd, message, strlen(message), 0, (const struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
    close(fd);
}

static void feed_watchdog(void *unused)
{
    notify("WATCHDOG=1");
    timer_start(&watchdog, watchdog_seconds / 3, feed_watchdog, unused);
}

void notify_ready(void)
{
    const char *microseconds = getenv("WATCHDOG_USEC");

    notify("READY=1");
    if (!microseconds || !number_parse(microseconds, &watchdog_seconds) || watchdog_seconds <= 0)
        return;
    watchdog_seconds /= 1e6;
    feed_watchdog(NULL);
}

void notify_stopping(void)
{
    notify("STOPPING=1");
}
