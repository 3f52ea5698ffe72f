#include "devices/actuator/readiness.h"

#include "devices/actuator/coupling.h"
#include "devices/core/common.h"
#include "devices/core/permit.h"

static int check_unlocked(const struct actuator *actuator, struct failure *failure)
{
    if (file_flag(&actuator->files[ACTUATOR_LOCKED]))
        return fail(failure, EPERM, "it is locked: write 0 to %s/locked", actuator->device->name);
    return 0;
}

static int check_not_commanding(const struct coupling *parent, struct failure *failure)
{
    if (parent->commanded)
        return fail(failure, EBUSY, "it is being driven by %s", coupling_mover_name(parent));
    return 0;
}

/* A claim on a pseudo actuator covers everything below it. */
static int check_not_driven(const struct actuator *actuator, const struct claim *claim,
                            struct failure *failure)
{
    if (actuator->claim && actuator->claim != claim)
        return fail(failure, EBUSY, "%s is driven by %s", actuator->device->name,
                    actuator->claim->holder);
    for (size_t p = 0; p < actuator->parent_count; p++) {
        const struct coupling *parent = actuator->parents[p];

        if (check_not_commanding(parent, failure))
            return failure->code;
        for (size_t m = 0; m < parent->member_count; m++) {
            if (check_not_driven(parent->members[m].actuator, claim, failure))
                return failure->code;
        }
    }
    return 0;
}

int actuator_check_ready(const struct actuator *actuator, const struct claim *claim,
                         struct failure *failure)
{
    if (check_unlocked(actuator, failure) || permit_check(actuator->device, failure) ||
        check_not_driven(actuator, claim, failure))
        return failure->code;
    if (actuator->activity.busy)
        return fail(failure, EBUSY, "it is already moving%s",
                    actuator->axis ? "" : ", or a child is");
    if (!actuator->axis)
        return coupling_check_ready(actuator->coupling, failure);
    if (actuator->in_contact)
        return 0;
    if (actuator->binding.controller && !actuator->binding.controller->online &&
        actuator->heard_from)
        return fail(failure, EHOSTDOWN, "%s", actuator->binding.controller->why_offline.text);
    return fail(failure, EHOSTDOWN, "%s",
                *device_error(actuator->device) ? device_error(actuator->device) : "it is offline");
}

int actuator_check_redefinable(const struct actuator *actuator, struct failure *failure)
{
    if (check_unlocked(actuator, failure))
        return failure->code;
    if (actuator->activity.busy || actuator->claim)
        return fail(failure, EBUSY, "it cannot be redefined while it is being moved");
    for (size_t i = 0; i < actuator->parent_count; i++) {
        if (check_not_commanding(actuator->parents[i], failure))
            return failure->code;
    }
    return 0;
}
