/*
 * A failure is an errno value for programs and a sentence for people. Functions that take one
 * return 0, or fill it in and return its code.
 */
#pragma once

#include <errno.h>

enum {
    FAILURE_TEXT_MAX = 256
};

struct failure {
    int code;
    char text[FAILURE_TEXT_MAX];
};

/* The arguments may include the failure's own text. Control characters become '?'. */
void failure_set(struct failure *failure, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Fills in the failure and yields its code. A macro, so that analysers see that it is not 0. */
#define fail(failure, code, ...)                                                                   \
    (failure_set((failure), (code), __VA_ARGS__), (failure_code(failure)))

static inline int failure_code(const struct failure *failure)
{
    return failure->code ? failure->code : EIO;
}

/* Puts "SUBJECT: " before the sentence, and returns the code. */
int failure_about(struct failure *failure, const char *subject);

/* Copies `cause` and returns its code. */
int failure_copy(struct failure *failure, const struct failure *cause);
