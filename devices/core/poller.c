#include "devices/core/poller.h"

#include <math.h>

static const double FASTEST = 0.0005;
static const double LIVE_PERIOD = 0.05;     /* often enough for displays and for watching limits */
static const double OVERDUE_SLOWEST = 0.02; /* the most that a late end can go unnoticed */
static const double OVERDUE_SHARE = 0.1;    /* the pace eases as the prediction proves wrong */

static void ask(void *owner)
{
    struct poller *poller = owner;

    timer_stop(&poller->timer);
    poller->again = poller->in_flight;
    if (!poller->enabled || poller->in_flight)
        return;
    poller->in_flight = true;
    poller->stale = false;
    poller->poll(poller->owner);
}

static double next_delay(const struct poller *poller)
{
    const double remaining = poller->expected_end - clock_now();

    if (poller->active_period > 0)
        return poller->active_period;
    if (remaining <= 0)
        return fmin(fmax(-remaining * OVERDUE_SHARE, FASTEST), OVERDUE_SLOWEST);
    /* Halving the wait also catches an end that comes a little early. */
    return fmin(remaining > 4 * FASTEST ? remaining / 2 : remaining, LIVE_PERIOD);
}

static void schedule(struct poller *poller)
{
    if (!poller->enabled || poller->in_flight)
        return;
    if (poller->active)
        timer_start(&poller->timer, next_delay(poller), ask, poller);
    else if (poller->rest_period > 0)
        timer_start_aligned(&poller->timer, poller->rest_period, ask, poller);
    else
        timer_stop(&poller->timer);
}

void poller_wake(struct poller *poller)
{
    if (poller->enabled)
        loop_defer(&poller->task, ask, poller);
}

void poller_refresh(struct poller *poller)
{
    poller->stale = true;
    poller_wake(poller);
}

void poller_resume(struct poller *poller)
{
    poller->enabled = true;
    poller_refresh(poller);
}

static void disable(struct poller *poller)
{
    poller->enabled = false;
    poller->in_flight = false;
    poller->again = false;
    timer_stop(&poller->timer);
    loop_cancel(&poller->task);
}

void poller_suspend(struct poller *poller, const struct failure *why)
{
    disable(poller);
    poller->lost(poller->owner, why);
}

void poller_stop(struct poller *poller)
{
    disable(poller);
    list_remove(&poller->node);
}

void poller_expect(struct poller *poller, double seconds)
{
    poller->active = true;
    poller->expected_end = clock_now() + seconds;
    poller_refresh(poller);
}

void poller_rest(struct poller *poller)
{
    poller->active = false;
    schedule(poller);
}

bool poller_answered(struct poller *poller)
{
    const bool fresh = poller->in_flight && !poller->stale;

    poller->in_flight = false;
    if (poller->again)
        poller_wake(poller);
    else
        schedule(poller);
    return fresh;
}
