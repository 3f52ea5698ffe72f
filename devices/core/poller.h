/*
 * When to ask hardware for its state: seldom at rest, and in motion ever more often as the
 * predicted end draws near. It also makes sure that an answer to a question asked before a command
 * is never taken for the state after it.
 */
#pragma once

#include "proto/link/loop.h"
#include "proto/link/timer.h"
#include "proto/text/failure.h"

struct poller {
    struct list_node node; /* in its controller's list */
    void (*poll)(void *owner);
    void (*lost)(void *owner, const struct failure *why);
    void *owner;
    double rest_period;   /* 0: at rest the driver calls poller_wake when something changes */
    double active_period; /* 0: aim at the expected end */
    double expected_end;
    struct timer timer;
    struct task task;
    bool enabled;
    bool active;
    bool in_flight;
    bool stale;
    bool again;
};

/* The controller is there: poll now, and from now on. */
void poller_resume(struct poller *poller);

/* The controller has gone: stop polling and tell the owner. */
void poller_suspend(struct poller *poller, const struct failure *why);

/* Stops for good, in silence. */
void poller_stop(struct poller *poller);

/* Polls as soon as possible. */
void poller_wake(struct poller *poller);

/* As poller_wake, and the answer to a poll that is on its way is to be ignored. */
void poller_refresh(struct poller *poller);

/* Something is under way that should end in `seconds`, or 0 if that is not known. Refreshes. */
void poller_expect(struct poller *poller, double seconds);

/* Back to the pace of rest. */
void poller_rest(struct poller *poller);

/* To be called once for each poll. False if the answer is stale and must be ignored. */
bool poller_answered(struct poller *poller);
