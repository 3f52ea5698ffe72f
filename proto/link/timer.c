#include "proto/link/timer.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include "proto/link/loop.h"

/* Then the loop looks at its other events, so that a stop need not wait for thousands of polls. */
enum {
    FIRED_AT_ONCE_MAX = 32
};

static struct timer **heap; /* a binary heap by deadline; slot 0 is unused */
static size_t heap_count;
static size_t heap_capacity;
static int timer_fd = -1;
static uv_poll_t timer_poll;
static double armed_for = INFINITY;
static bool clock_is_fake;
static double fake_now = 1000;

static double read_clock(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

double clock_now(void)
{
    return clock_is_fake ? fake_now : read_clock(CLOCK_MONOTONIC);
}

double clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

static void place(struct timer *timer, size_t slot)
{
    heap[slot] = timer;
    timer->slot = slot;
}

static size_t earlier_child(size_t slot)
{
    const size_t left = 2 * slot;

    return left < heap_count && heap[left + 1]->deadline < heap[left]->deadline ? left + 1 : left;
}

/* Puts `timer` where it belongs, starting from the empty `slot`. */
static void settle(struct timer *timer, size_t slot)
{
    while (slot > 1 && timer->deadline < heap[slot / 2]->deadline) {
        place(heap[slot / 2], slot);
        slot /= 2;
    }
    while (2 * slot <= heap_count && heap[earlier_child(slot)]->deadline < timer->deadline) {
        const size_t child = earlier_child(slot);

        place(heap[child], slot);
        slot = child;
    }
    place(timer, slot);
}

void timer_stop(struct timer *timer)
{
    if (!timer_running(timer))
        return;

    struct timer *last = heap[heap_count--];
    if (last != timer)
        settle(last, timer->slot);
    timer->slot = 0;
}

void timer_start_at(struct timer *timer, double deadline, void (*fire)(void *owner), void *owner)
{
    timer_stop(timer);
    *timer = (struct timer){.deadline = deadline, .fire = fire, .owner = owner};
    if (heap_count + 2 > heap_capacity) {
        heap_capacity = 2 * heap_capacity + 64;
        heap = memory_resize(heap, heap_capacity, sizeof(struct timer *));
    }
    settle(timer, ++heap_count);
}

void timer_start(struct timer *timer, double delay, void (*fire)(void *owner), void *owner)
{
    timer_start_at(timer, clock_now() + delay, fire, owner);
}

void timer_start_aligned(struct timer *timer, double period, void (*fire)(void *owner), void *owner)
{
    /* The margin keeps a timer that has just fired from choosing the same multiple again. */
    const double multiple = floor(clock_now() / period + 1e-3) + 1;

    timer_start_at(timer, multiple * period, fire, owner);
}

bool timer_running(const struct timer *timer)
{
    return timer->slot != 0;
}

static bool is_due(double now)
{
    return heap_count > 0 && heap[1]->deadline <= now;
}

static void fire_first(void)
{
    struct timer *timer = heap[1];

    timer_stop(timer);
    timer->fire(timer->owner);
    /* The next event must not find a move still under way that this one made in an instant. */
    loop_drain();
}

void clock_advance_fake(double seconds)
{
    const double end = fake_now + seconds;

    clock_is_fake = true;
    loop_drain();
    while (is_due(end)) {
        fake_now = fmax(fake_now, heap[1]->deadline);
        fire_first();
    }
    fake_now = end;
}

static void fire_due(uv_poll_t *handle, int status, int events)
{
    const double now = clock_now();
    uint64_t expirations = 0;

    (void)handle;
    (void)status;
    (void)events;
    if (read(timer_fd, &expirations, sizeof expirations) > 0)
        armed_for = INFINITY;
    for (size_t fired = 0; fired < FIRED_AT_ONCE_MAX && is_due(now); fired++)
        fire_first();
}

void timers_arm(void)
{
    /* A timerfd armed too early is left alone: one idle wake-up costs less than re-arming. */
    if (heap_count == 0 || heap[1]->deadline >= armed_for)
        return;
    armed_for = fmin(fmax(heap[1]->deadline, 1e-9), clock_now() + 86400);

    const double when = armed_for + 1e-7; /* so that rounding never wakes us before the deadline */
    const struct itimerspec setting = {
        .it_value = {.tv_sec = (time_t)when, .tv_nsec = (long)((when - floor(when)) * 1e9)},
    };
    timerfd_settime(timer_fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

void timers_open(void)
{
    timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    uv_poll_init(loop_uv(), &timer_poll, timer_fd);
    uv_poll_start(&timer_poll, UV_READABLE, fire_due);
}

void timers_close(void)
{
    uv_close((uv_handle_t *)&timer_poll, NULL);
    close(timer_fd);
    armed_for = INFINITY;
}
