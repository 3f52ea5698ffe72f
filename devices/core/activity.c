#include "devices/core/activity.h"

#include <stdlib.h>

#include "devices/core/common.h"

const char *const RESULT_WORDS[] = {
    "done", "halted", "upper-limit", "lower-limit", "missed", "fault", "offline", NULL,
};

const struct halt HALT_ON_REQUEST = {.cause = {ECANCELED, "halted before the end"}};
const struct halt HALT_ON_INTERRUPT = {.cause = {ECANCELED, "halted: the caller was interrupted"}};

enum result result_of_failure(const struct failure *failure)
{
    switch (failure ? failure->code : 0) {
    case 0:
        return RESULT_DONE;
    case ECANCELED:
    case EPERM:
        return RESULT_HALTED;
    case EHOSTDOWN:
    case ETIMEDOUT:
        return RESULT_OFFLINE;
    default:
        return RESULT_FAULT;
    }
}

void activity_begin(struct activity *activity)
{
    activity->busy = true;
}

static void wake(struct activity *activity, enum activity_moment moment,
                 const struct failure *failure)
{
    LIST_EACH (node, &activity->requests[moment]) {
        struct request *request = request_of(node);

        if (!request->text && !failure)
            buffer_add_text(&request->reply, "done\n");
        request_finish(request, failure);
    }
    while (!list_empty(&activity->waiters[moment])) {
        struct waiter *waiter =
            CONTAINER_OF(list_pop(&activity->waiters[moment]), struct waiter, node);

        waiter->reached(waiter->owner, failure);
    }
}

void activity_accept(struct activity *activity)
{
    wake(activity, ACTIVITY_ACCEPTED, NULL);
}

void activity_record(struct activity *activity, enum result result, const struct failure *failure)
{
    activity->busy = false;
    free(activity->outcome);
    activity->outcome = NULL;
    if (result != RESULT_DONE) {
        activity->outcome = memory_new(1, sizeof *activity->outcome);
        failure_copy(activity->outcome, failure);
        device_report(file_device(activity->result), failure);
    }
    publish_number(activity->result, result);
}

void activity_record_nothing(struct activity *activity)
{
    activity->busy = false;
}

void activity_wake(struct activity *activity)
{
    wake(activity, ACTIVITY_ACCEPTED, activity->outcome);
    wake(activity, ACTIVITY_ENDED, activity->outcome);
}

void activity_wait(struct activity *activity, enum activity_moment moment, struct waiter *waiter,
                   void (*reached)(void *owner, const struct failure *failure), void *owner)
{
    waiter_stop(waiter);
    waiter->reached = reached;
    waiter->owner = owner;
    list_append(&activity->waiters[moment], &waiter->node);
}

void waiter_stop(struct waiter *waiter)
{
    list_remove(&waiter->node);
}

static void halt_for_caller(void *parker, struct request *request)
{
    const struct activity *activity = parker;

    (void)request;
    device_halt(file_device(activity->result), &HALT_ON_INTERRUPT);
}

int activity_park(struct activity *activity, enum activity_moment moment, struct request *request)
{
    return request_park(request, &activity->requests[moment], halt_for_caller, activity);
}

int activity_read_wait(struct activity *activity, struct request *request)
{
    if (activity->busy)
        return request_park(request, &activity->requests[ACTIVITY_ENDED], NULL, NULL);
    if (activity->outcome)
        return failure_copy(&request->failure, activity->outcome);
    buffer_add_text(&request->reply, "done\n");
    return 0;
}

void activity_close(struct activity *activity)
{
    const struct failure gone = {ECANCELED, "the device was shut down before the end"};

    activity->busy = false;
    wake(activity, ACTIVITY_ACCEPTED, &gone);
    wake(activity, ACTIVITY_ENDED, &gone);
    free(activity->outcome);
    activity->outcome = NULL;
}
