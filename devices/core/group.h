/* Several activities that one request started together. If one fails, the others are halted. */
#pragma once

#include "devices/core/activity.h"

/*
 * Parks `request` until every activity has reached `moment`, and fails it with the first failure
 * once all are at rest. The activities must have begun. Cancelling the request halts them.
 */
int group_park(struct activity *const *activities, size_t count, enum activity_moment moment,
               struct request *request);
