/* Requests that a door makes for its client, and that free themselves. */
#pragma once

#include "devices/core/request.h"

struct errand;

/* `failure` is NULL on success. It is never called from inside another call. */
typedef void errand_callback(void *owner, const struct failure *failure);

/* Each errand is valid until its callback, which may be NULL. */
struct errand *errand_write(const struct caller *caller, struct file *file, const char *text,
                            errand_callback *done, void *owner);

/* As errand_write, to turn off what the client turned on. No rule and no shutdown holds it back. */
struct errand *errand_switch_off(const struct caller *caller, struct file *file, const char *text,
                                 errand_callback *done, void *owner);

/* The callback finds the answer in errand_request. On a `wait` file, this is how a door waits. */
struct errand *errand_read(const struct caller *caller, struct file *file, errand_callback *done,
                           void *owner);

/* True if it has already done what was asked, though its callback is still to come. */
bool errand_took_effect(const struct errand *errand);

/* Tells at once whether it was refused, and in the callback all else about its outcome. */
const struct request *errand_request(const struct errand *errand);

/* Has `mask` change, in place, the text that system/log will show for a write. */
void errand_mask(struct errand *errand, void (*mask)(char *text));

/* Logs a write that the door itself turned down. */
void errand_refuse(const struct caller *caller, struct file *file, const char *text,
                   const struct failure *why);

/* As Ctrl-C does: halts what it started. The callback still follows. */
void errand_interrupt(struct errand *errand);

/* It runs on, but without its callback. NULL is harmless. */
void errand_forget(struct errand *errand);

/* `steps` is a queue of errands that are yet to begin. With no `text` the step is a read. */
void steps_add(struct list *steps, struct file *file, const char *text);

/* Takes the first step off the queue, and begins it. */
struct errand *steps_begin_next(struct list *steps, const struct caller *caller,
                                errand_callback *done, void *owner);
void steps_clear(struct list *steps);

/* A setting that a door changes for a while. It is never saved, so no crash can make it last. */
struct loan {
    struct file *file; /* NULL if nothing is on loan */
    struct caller borrower;
    struct value before;
    struct value during;
};

/* For a setting whose writes do not park. Both writes are logged like any other. */
int loan_take(struct loan *loan, const struct caller *caller, struct file *file, const char *text,
              struct failure *failure);

/*
 * Restores the setting, even if the borrower has lost its rights meanwhile; but not if someone has
 * changed it since, or the beamline is going.
 */
void loan_return(struct loan *loan);
