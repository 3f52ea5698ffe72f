/*
 * A read or a write of one file, through any door. Access, parsing, the `error` file, the log and
 * saving all happen here, so that no door can get round them.
 */
#pragma once

#include "devices/core/caller.h"
#include "devices/core/publish.h"
#include "devices/core/state.h"
#include "proto/link/loop.h"

enum {
    REQUEST_PARKED = -1,
    REQUEST_SAVES_MAX = 4
};

struct request {
    /* Set by the door, which owns the request and leaves the rest zeroed. */
    struct file *file;
    struct caller caller;
    void (*done)(struct request *request); /* called once, never from inside another call */
    void *owner;
    bool unsaved;      /* a setting that the door will put back: the saved state is left alone */
    bool switches_off; /* the door turns off what its client turned on: that counts as a stop */

    /* For the handler. */
    char *text;         /* as written, trimmed; NULL for a read */
    struct value value; /* `text`, parsed by the type of the file */
    bool configuring;   /* it comes from the configuration or the saved state: do not park */

    /* The outcome. A read's lines go to `reply`, or bulk bytes to `bulk`. */
    struct failure failure;
    struct buffer reply;
    struct blob *bulk;
    bool was_parked;

    /* For whoever parks it. `cancel` lets go of the request, and halts what it started. */
    struct list_node node;
    void (*cancel)(void *parker, struct request *request);
    void *parker;

    /* Private. */
    struct task answering;
    struct state_waiter saving;
    struct {
        struct file *file;
        char *previous;
    } saves[REQUEST_SAVES_MAX];
    size_t save_count;
    bool finished;
};

void request_write(struct request *request, const char *text);

/* Answers a write that the door itself found fault with, so that it is logged like any other. */
void request_refuse(struct request *request, const char *text, const struct failure *why);

/* Calls the file's read handler, or else renders its published value. */
void request_read(struct request *request);

/* The caller has gone. `done` still follows, with ECANCELED unless the outcome was settled. */
void request_cancel(struct request *request);

/* Frees the outcome. After `done`, this makes the request ready for another use. */
void request_reset(struct request *request);

/* For handlers: appends the request to `queue`, if not NULL, and returns REQUEST_PARKED. */
int request_park(struct request *request, struct list *queue,
                 void (*cancel)(void *parker, struct request *request), void *parker);

/* Ends a parked request. `failure` is NULL, or has code 0, for success. */
void request_finish(struct request *request, const struct failure *failure);

/* Ends every request in `queue`. */
void requests_finish(struct list *queue, const struct failure *failure);

struct request *request_of(struct list_node *node);

/* The numbers that were written: one, or for TYPE_NUMBERS one for each dimension. */
const double *request_numbers(const struct request *request);

/*
 * Publishes `value`, taking it over. If the file is ATTR_SAVED, the request is answered only once
 * the value is on disk; should that fail, the file gets its previous value back.
 */
void setting_store(struct request *request, struct file *file, struct value value);

/* As setting_store, for a side effect of an action: nobody waits for the disk. */
void setting_store_lazily(struct file *file, struct value value);

/* setting_store of what was written to the request's own file. Returns 0. */
int setting_accept(struct request *request);

/* Sets a file from text at once, whatever its access, without logging or saving. */
int file_configure(struct file *file, const char *text, struct failure *failure);

/* From now on only reads and stops are taken. */
void requests_refuse_commands(void);
bool requests_are_refused(void);

/* Whose write is being handled at this moment, for a driver that acts in their name; else NULL. */
const struct caller *request_present_caller(void);

/* While it is added, a guard may refuse any write but a stop. */
struct guard {
    struct list_node node;
    int (*check)(void *owner, const struct request *request, struct failure *failure);
    void *owner;
};

void guard_add(struct guard *guard,
               int (*check)(void *owner, const struct request *request, struct failure *failure),
               void *owner);
void guard_remove(struct guard *guard);
