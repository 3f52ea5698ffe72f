/* The motion state machine, on a fake clock, with a driver that answers only when told to. */
#include "devices/actuator/axis.h"
#include "tests/unit/unit.h"

static struct axis *axis;
static struct {
    int moves;
    int stops;
    int polls;
    int endings;
    double target;
    enum result result;
} seen;

static void move(void *hardware, const struct leg *leg)
{
    (void)hardware;
    seen.moves++;
    seen.target = leg->target[0];
}

static void stop(void *hardware, bool hard)
{
    (void)hardware;
    (void)hard;
    seen.stops++;
}

static void poll_driver(void *hardware)
{
    (void)hardware;
    seen.polls++;
}

static void ignore(void *owner)
{
    (void)owner;
}

static void ignore_loss(void *owner, const struct failure *why)
{
    (void)owner;
    (void)why;
}

static void ended(void *owner, const struct order *order, enum result result,
                  const struct failure *failure)
{
    (void)owner;
    (void)order;
    (void)failure;
    seen.endings++;
    seen.result = result;
}

static void await_poll(void)
{
    while (!axis->poller.in_flight)
        clock_advance_fake(1e-4);
}

static void report(double position, bool moving)
{
    await_poll();
    axis_report(axis, &(struct axis_reading){.position = &position, .moving = moving});
    loop_drain();
}

static void accept_command(void)
{
    axis_accepted(axis, NULL);
    loop_drain();
}

static void set_up(void)
{
    static const struct axis_events EVENTS = {
        .sampled = ignore, .accepted = ignore, .ended = ended, .lost = ignore_loss};
    static const struct axis_driver DRIVER = {
        .move = move, .stop = stop, .poll = poll_driver, .counts_steps = true};

    clock_advance_fake(0);
    axis = axis_new(1, &EVENTS, NULL);
    axis->step = 1;
    axis_attach(axis, &DRIVER, NULL);
    axis->poller.rest_period = 1;
    poller_resume(&axis->poller);
    report(0, false);
}

static void start(struct order order)
{
    order.lower[0] = -1000;
    order.upper[0] = 1000;
    axis_start(axis, &order);
}

START_TEST(a_reading_asked_for_before_the_command_cannot_end_the_move)
{
    clock_advance_fake(1);
    ck_assert(axis->poller.in_flight);
    start((struct order){.target = {10}});
    accept_command();
    report(0, false);
    ck_assert_int_eq(seen.endings, 0);
    report(10, false);
    ck_assert(seen.endings == 1 && seen.result == RESULT_DONE);
}
END_TEST

START_TEST(the_position_is_judged_after_settling)
{
    start((struct order){.target = {10}, .settle = 2});
    accept_command();
    report(10, false);

    const double arrived = clock_now();
    while (seen.endings == 0)
        report(7, false);
    ck_assert_double_ge(clock_now() - arrived, 2);
    ck_assert_int_eq(seen.result, RESULT_MISSED);
}
END_TEST

START_TEST(a_stop_that_may_have_overtaken_the_command_is_sent_again)
{
    start((struct order){.target = {-10}, .backlash = 2, .retries = 3});
    axis_halt(axis, &HALT_ON_REQUEST);
    accept_command();
    ck_assert_int_eq(seen.stops, 2);
    report(-1, true);
    ck_assert_int_eq(seen.endings, 0);
    report(-2, false);
    ck_assert(seen.result == RESULT_HALTED && seen.moves == 1);
}
END_TEST

START_TEST(a_backlash_leg_that_was_stopped_is_not_followed_by_the_last)
{
    start((struct order){.target = {-100}, .backlash = 2});
    ck_assert_double_eq(seen.target, -102);
    accept_command();
    report(-40, false);
    ck_assert(seen.result == RESULT_MISSED && seen.moves == 1);
}
END_TEST

START_TEST(a_negative_step_turns_the_targets_and_the_switches_round)
{
    const double count = -20;

    axis->step = -0.5;
    start((struct order){.target = {50}});
    ck_assert_double_eq(seen.target, -100);
    accept_command();
    axis_report(axis, &(struct axis_reading){.position = &count, .lower_switch = true});
    ck_assert(seen.result == RESULT_UPPER_LIMIT && axis->position[0] == 10);
}
END_TEST

START_TEST(a_move_that_lost_its_link_is_stopped_on_return_and_never_repeated)
{
    start((struct order){.target = {10}});
    poller_suspend(&axis->poller, &(struct failure){ETIMEDOUT, "no reply"});
    ck_assert(seen.endings == 1 && seen.result == RESULT_OFFLINE);
    poller_resume(&axis->poller);
    report(3, true);
    report(4, false);
    ck_assert(seen.stops == 1 && seen.moves == 1 && seen.endings == 1 && axis->state == AXIS_IDLE);
}
END_TEST

START_TEST(polls_are_few_in_a_long_move_and_aimed_at_its_end)
{
    start((struct order){.target = {600}, .speed = 10, .accel_time = 0.5});
    accept_command();

    const double end = clock_now() + 60.5;
    while (seen.endings == 0) {
        await_poll();
        report(600, clock_now() < end);
    }
    ck_assert_double_lt(clock_now() - end, 0.001);
    ck_assert_int_lt(seen.polls, 25L * 60);
}
END_TEST

START_TEST(a_motor_that_will_not_stop_still_ends_the_wait)
{
    start((struct order){.target = {10}, .speed = 10});
    accept_command();
    while (seen.endings == 0)
        report(1, true);
    ck_assert(seen.result == RESULT_FAULT && seen.stops == 2);
}
END_TEST

SUITE("axis")
{
    tcase_add_checked_fixture(tests, set_up, NULL);
    tcase_add_test(tests, a_reading_asked_for_before_the_command_cannot_end_the_move);
    tcase_add_test(tests, the_position_is_judged_after_settling);
    tcase_add_test(tests, a_stop_that_may_have_overtaken_the_command_is_sent_again);
    tcase_add_test(tests, a_backlash_leg_that_was_stopped_is_not_followed_by_the_last);
    tcase_add_test(tests, a_negative_step_turns_the_targets_and_the_switches_round);
    tcase_add_test(tests, a_move_that_lost_its_link_is_stopped_on_return_and_never_repeated);
    tcase_add_test(tests, polls_are_few_in_a_long_move_and_aimed_at_its_end);
    tcase_add_test(tests, a_motor_that_will_not_stop_still_ends_the_wait);
}
