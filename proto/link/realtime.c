#include "proto/link/realtime.h"

#include <sched.h>
#include <string.h>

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
