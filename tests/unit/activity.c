#include "devices/core/activity.h"
#include "tests/unit/unit.h"

struct eager {
    struct activity activity;
    struct waiter waiter;
    int calls;
};

static void restart_once(void *owner, const struct failure *failure)
{
    struct eager *eager = owner;

    (void)failure;
    if (++eager->calls > 1)
        return;
    activity_begin(&eager->activity);
    activity_wait(&eager->activity, ACTIVITY_ENDED, &eager->waiter, restart_once, eager);
}

START_TEST(a_waiter_that_restarts_the_activity_waits_for_the_new_end)
{
    struct eager eager = {0};

    activity_begin(&eager.activity);
    activity_wait(&eager.activity, ACTIVITY_ENDED, &eager.waiter, restart_once, &eager);
    for (int end = 1; end <= 2; end++) {
        activity_record_nothing(&eager.activity);
        activity_wake(&eager.activity);
        ck_assert_int_eq(eager.calls, end);
    }
}
END_TEST

SUITE("activity")
{
    tcase_add_test(tests, a_waiter_that_restarts_the_activity_waits_for_the_new_end);
}
