/*
 * Clocks and timers, in seconds. libuv's timers count whole milliseconds, too coarse for aimed
 * polls and feedback, so all timers share one timerfd instead.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Embedded in its owner. A zeroed timer is stopped. */
struct timer {
    size_t slot; /* in the heap, from 1 */
    double deadline;
    void (*fire)(void *owner);
    void *owner;
};

/* Monotonic: for deadlines and durations. */
double clock_now(void);

/* Unix time: for time stamps. */
double clock_wall(void);

/* Each fires once. Starting a running timer moves it. */
void timer_start(struct timer *timer, double delay, void (*fire)(void *owner), void *owner);
void timer_start_at(struct timer *timer, double deadline, void (*fire)(void *owner), void *owner);

/* Fires at the next whole multiple of `period`, so that periodic work shares its wake-ups. */
void timer_start_aligned(struct timer *timer, double period, void (*fire)(void *owner),
                         void *owner);

void timer_stop(struct timer *timer);
bool timer_running(const struct timer *timer);

/* For tests: from the first call on the clock moves only here, firing the timers that it passes. */
void clock_advance_fake(double seconds);

/* For the loop. */
void timers_open(void);
void timers_arm(void);
void timers_close(void);
