/* Requests that a door makes for its client, and that free themselves. */
#pragma once

#include "devices/core/request.h"

struct errand;

/* `failure` is NULL on success. It is never called from inside another call. */
typedef void errand_callback(void *owner, const struct failure *failure);

/* Each errand is valid until its callback, which may be NULL. */
struct errand *errand_write(const struct caller *caller, struct file *file, const char *text,
                            errand_callback *done, void *owner);

/* Reads for the sake of waiting, as on a `wait` file. */
struct errand *errand_await(const struct caller *caller, struct file *file, errand_callback *done,
                            void *owner);

/* True if it has already done what was asked, though its callback is still to come. */
bool errand_took_effect(const struct errand *errand);

/* For a door that must know at once whether it was refused, or later whether it had begun. */
const struct request *errand_request(const struct errand *errand);

/* Logs a write that the door itself turned down. */
void errand_refuse(const struct caller *caller, struct file *file, const char *text,
                   const struct failure *why);

/* As Ctrl-C does: halts what it started. The callback still follows. */
void errand_interrupt(struct errand *errand);

/* It runs on, but without its callback. NULL is harmless. */
void errand_forget(struct errand *errand);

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
