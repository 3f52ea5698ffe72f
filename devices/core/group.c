#include "devices/core/group.h"

#include <stdlib.h>

struct member {
    struct group *group;
    struct device *device;
    struct waiter accepted;
    struct waiter ended;
};

struct group {
    struct request *request; /* NULL once answered */
    enum activity_moment moment;
    struct failure failure;
    struct task reviewing;
    bool halted;
    size_t unaccepted;
    size_t unended;
    size_t count;
    struct member members[];
};

static void halt_members(struct group *group, const struct halt *halt)
{
    group->halted = true;
    for (size_t i = 0; i < group->count; i++) {
        if (list_linked(&group->members[i].ended.node))
            device_halt(group->members[i].device, halt);
    }
}

static void review(void *owner)
{
    struct group *group = owner;
    const bool failed = group->failure.code != 0;

    if (failed && !group->halted) {
        struct halt halt = {0};

        failure_set(&halt.cause, ECANCELED, "halted because of %s", group->failure.text);
        halt_members(group, &halt);
    }

    const bool accepted = group->moment == ACTIVITY_ACCEPTED && group->unaccepted == 0 && !failed;
    if (group->request && (accepted || group->unended == 0)) {
        request_finish(group->request, &group->failure);
        group->request = NULL;
    }
    if (group->unended > 0)
        return;
    loop_cancel(&group->reviewing);
    free(group);
}

static void note(struct member *member, const struct failure *failure)
{
    struct group *group = member->group;

    if (failure && !group->failure.code) {
        failure_copy(&group->failure, failure);
        failure_about(&group->failure, member->device->name);
    }
    loop_defer(&group->reviewing, review, group);
}

static void member_accepted(void *owner, const struct failure *failure)
{
    struct member *member = owner;

    member->group->unaccepted--;
    note(member, failure);
}

static void member_ended(void *owner, const struct failure *failure)
{
    struct member *member = owner;

    member->group->unended--;
    note(member, failure);
}

static void cancel(void *parker, struct request *request)
{
    struct group *group = parker;

    (void)request;
    group->request = NULL;
    halt_members(group, &HALT_ON_INTERRUPT);
}

int group_park(struct activity *const *activities, size_t count, enum activity_moment moment,
               struct request *request)
{
    if (count == 0)
        return 0;

    struct group *group = memory_new(1, sizeof *group + count * sizeof(struct member));
    group->request = request;
    group->moment = moment;
    group->count = count;
    group->unaccepted = count;
    group->unended = count;
    for (size_t i = 0; i < count; i++) {
        struct member *member = &group->members[i];

        member->group = group;
        member->device = file_device(activities[i]->result);
        activity_wait(activities[i], ACTIVITY_ACCEPTED, &member->accepted, member_accepted, member);
        activity_wait(activities[i], ACTIVITY_ENDED, &member->ended, member_ended, member);
    }
    return request_park(request, NULL, cancel, group);
}
