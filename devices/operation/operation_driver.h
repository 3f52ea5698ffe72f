/*
 * What runs an operation, and how it answers. Answers may be given from inside a verb. When its
 * controller goes down the operation is told directly, and no further answer is owed.
 */
#pragma once

#include "devices/controller/driver.h"
#include "devices/core/request.h"

struct operation;

struct operation_order {
    char *const *arguments; /* ends with NULL; valid during the call */
    const char *text;       /* the same, as it was written */
    const struct caller *caller;
};

struct operation_driver {
    /* Answered by operation_accepted, any number of updates, and one operation_finished; or by that
     * alone. */
    void (*start)(void *runner, const struct operation_order *order);
    /* Not answered, but operation_finished must follow within the operation's `grace` and a little
     * more. */
    void (*stop)(void *runner, bool abort);
};

void operation_attach(struct operation *operation, const struct operation_driver *driver,
                      void *runner);

void operation_accepted(struct operation *operation);

/* One line for `output`. It need not be printable. */
void operation_update(struct operation *operation, const char *line);

/* `failure` is NULL on success. `reply`, if not NULL, stands in `reply` in place of the last
 * update. */
void operation_finished(struct operation *operation, const struct failure *failure,
                        const char *reply);
