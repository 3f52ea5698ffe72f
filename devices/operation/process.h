/* A child in a session of its own, started from the pool, with its output cut into lines. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "proto/text/failure.h"

struct process;

struct process_order {
    char *const *arguments;   /* the first is the absolute path of the program; all are copied */
    char *const *environment; /* NAME=VALUE; HOME, USER and LOGNAME are added */
    const char *folder;
    uid_t uid;
    gid_t gid; /* for a user who has no account entry */
};

struct process_events {
    void (*started)(void *owner);
    void (*line)(void *owner, const char *line); /* from its standard output or error */
    /* Once. `failure` is NULL if it exited with 0. The owner calls process_free, then or later. */
    void (*ended)(void *owner, const struct failure *failure);
};

struct process *process_start(const struct process_order *order,
                              const struct process_events *events, void *owner);

/* To its whole process group. One sent before it has started is delivered then. */
void process_signal(struct process *process, int signal_number);

/* True if `pid` is in its session. That stays reliable after its end, until process_free. */
bool process_owns(const struct process *process, pid_t pid);

/* Kills it if it still runs. No event follows. NULL is harmless. */
void process_free(struct process *process);
