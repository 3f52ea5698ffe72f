/*
 * Something that a device does and others wait for: a move, a count. Waiting tests the state and
 * not a transition, so a wait that begins after the end returns at once with that outcome.
 */
#pragma once

#include "devices/core/request.h"

/* How it ended. */
enum result {
    RESULT_DONE,
    RESULT_HALTED,
    RESULT_UPPER_LIMIT,
    RESULT_LOWER_LIMIT,
    RESULT_MISSED,
    RESULT_FAULT,
    RESULT_OFFLINE,
};

extern const char *const RESULT_WORDS[];

enum activity_moment {
    ACTIVITY_ACCEPTED, /* the hardware has taken the command */
    ACTIVITY_ENDED,
};

/* For other devices. It is called once. */
struct waiter {
    struct list_node node;
    void (*reached)(void *owner, const struct failure *failure); /* NULL on success */
    void *owner;
};

struct activity {
    struct file *result; /* its device also gets the sentence, in `error` */
    struct list waiters[ACTIVITY_ENDED + 1];
    struct list requests[ACTIVITY_ENDED + 1];
    struct failure *outcome; /* of the last one; NULL if it succeeded */
    bool busy;
};

void activity_begin(struct activity *activity);
void activity_accept(struct activity *activity);

/*
 * Ends in two steps, between which the kind publishes its status: whoever sees `idle` can then
 * trust `result`, and whoever is woken can trust both.
 */
void activity_record(struct activity *activity, enum result result, const struct failure *failure);

/* In place of activity_record, for motion that was not ours: the last result stands. */
void activity_record_nothing(struct activity *activity);

void activity_wake(struct activity *activity);

/* The activity must be busy. */
void activity_wait(struct activity *activity, enum activity_moment moment, struct waiter *waiter,
                   void (*reached)(void *owner, const struct failure *failure), void *owner);
void waiter_stop(struct waiter *waiter);

/* Parks the write that began the activity. Cancelling it halts the device. */
int activity_park(struct activity *activity, enum activity_moment moment, struct request *request);

/* The whole of a `wait` file's read handler. */
int activity_read_wait(struct activity *activity, struct request *request);

/* Fails all who wait, and frees the outcome: for a part's `stop`. */
void activity_close(struct activity *activity);

/* The result that goes with a failure's code. */
enum result result_of_failure(const struct failure *failure);

/* The usual reasons. */
extern const struct halt HALT_ON_REQUEST;
extern const struct halt HALT_ON_INTERRUPT;
