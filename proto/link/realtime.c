#include "proto/link/realtime.h"

#include <sched.h>
#include <stdint.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    SHORTEST_SLICE_NS = 100000,
    RESET_ON_FORK = 1
};

/* The kernel's struct sched_attr, whose header clashes with the C library's. */
struct scheduling {
    uint32_t size;
    uint32_t policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t slice;
    uint64_t deadline;
    uint64_t period;
};

void realtime_shorten_slice(void)
{
    struct scheduling own = {0};

    if (syscall(SYS_sched_getattr, 0, &own, sizeof own, 0) != 0 || own.policy != SCHED_OTHER)
        return;
    own.slice = SHORTEST_SLICE_NS;
    own.flags = RESET_ON_FORK;
    syscall(SYS_sched_setattr, 0, &own, 0);
}

int realtime_enter(int priority, struct failure *failure)
{
    const struct sched_param parameters = {.sched_priority = priority};

    if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameters) == 0)
        return 0;
    return fail(
        failure, errno,
        "real-time priority %d is not allowed (%s), so loops run at normal priority: it needs "
        "CAP_SYS_NICE or an rtprio limit, such as LimitRTPRIO= in a systemd unit",
        priority, strerror(errno));
}
