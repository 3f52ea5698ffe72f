/*
 * One libca channel, from its creation until it is first lost. This is the only place where the
 * control thread meets libca's: every call is for the control thread, and every event arrives on
 * it.
 */
#pragma once

#include "devices/core/value.h"
#include "proto/epics/ca.h"
#include "proto/epics/dbr.h"
#include "proto/text/failure.h"

enum line_flags {
    LINE_TEXT = 1 << 0,      /* an enum gives its label, and an array of characters its text */
    LINE_DESCRIBED = 1 << 1, /* its units, precision and limits are wanted */
    LINE_UNWATCHED = 1 << 2, /* no subscription: it is only written, or fetched */
};

struct line;

struct line_facts {
    enum dbr_base base;
    size_t capacity;
    struct dbr_context context; /* zeroed, unless it is LINE_DESCRIBED and numeric */
};

struct line_sample {
    struct value value;
    uint16_t alarm;
    uint16_t severity;
    double time;
    uint64_t serial; /* in the order of arrival, which events do not always keep */
};

/* Samples are lent. Of several updates that arrive together, only the last is passed on. */
struct line_events {
    void (*connected)(void *owner, const struct line_facts *facts);
    void (*updated)(void *owner, const struct line_sample *sample);
    void (*fetched)(void *owner, const struct line_sample *sample); /* invalid if it failed */
    void (*completed)(void *owner, int status);
    void (*refused)(void *owner, const char *why); /* a write that asked for no completion */
    void (*lost)(void *owner);
};

/* Before the first line is opened, and after the last is closed. */
int lines_hold(struct failure *failure);
void lines_release(void);

struct line *line_open(const char *name, unsigned flags, const struct line_events *events,
                       void *owner);

/* No event follows. */
void line_close(struct line *line);

/* The rest need it to be connected. */
void line_fetch(struct line *line);

/* Fails if the value does not fit. If it is to `complete`, no other such write may be under way. */
int line_write(struct line *line, const struct value *value, bool complete,
               struct failure *failure);
