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

/* Those who were waiting at one instant. Whoever joins while they are told waits for the next. */
struct audience {
    struct list requests;
    struct list waiters;
};

static void gather(struct audience *audience, struct activity *activity,
                   enum activity_moment moment)
{
    list_take_all(&audience->requests, &activity->requests[moment]);
    list_take_all(&audience->waiters, &activity->waiters[moment]);
}

static void tell(struct audience *audience, const struct failure *failure)
{
    LIST_EACH (node, &audience->requests) {
        struct request *request = request_of(node);

        if (!request->text && !failure)
            buffer_add_text(&request->reply, "done\n");
        request_finish(request, failure);
    }
    while (!list_empty(&audience->waiters)) {
        struct waiter *waiter = CONTAINER_OF(list_pop(&audience->waiters), struct waiter, node);

        waiter->reached(waiter->owner, failure);
    }
}

static void tell_everyone(struct activity *activity, const struct failure *failure)
{
    struct audience audience = {0};
    struct failure kept;

    /* A waiter may restart the activity, which replaces its outcome. */
    if (failure)
        failure_copy(&kept, failure);
    gather(&audience, activity, ACTIVITY_ACCEPTED);
    gather(&audience, activity, ACTIVITY_ENDED);
    tell(&audience, failure ? &kept : NULL);
}

void activity_accept(struct activity *activity)
{
    struct audience audience = {0};

    gather(&audience, activity, ACTIVITY_ACCEPTED);
    tell(&audience, NULL);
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
    tell_everyone(activity, activity->outcome);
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
    tell_everyone(activity, &gone);
    free(activity->outcome);
    activity->outcome = NULL;
}
