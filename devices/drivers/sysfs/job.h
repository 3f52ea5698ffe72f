/* A few reads and writes of a board's files, made on the pool, where they may block. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "proto/text/buffer.h"
#include "proto/text/failure.h"
#include "proto/text/list.h"

enum {
    SYSFS_NAME_MAX = 63, /* of a channel */
    SYSFS_TEXT_MAX = 127 /* of what is used of a file */
};

struct board;

/* The first member of a struct with the job's own copy of all that `work` needs and finds. */
struct job {
    struct list_node node;
    struct board *board;           /* NULL once that has gone */
    void *client;                  /* NULL if nobody is to be told */
    void (*work)(struct job *job); /* NULL only looks whether the board is there */
    void (*done)(void *client, struct job *job);
    bool is_command;       /* shutdown waits for it */
    atomic_bool cancelled; /* it is to write nothing more */

    /* The pool's while the job runs. */
    char *folder;
    struct failure failure; /* the first */
    struct buffer traffic;  /* lines that begin with < or > */
    bool board_gone;
};

struct file_text {
    char text[SYSFS_TEXT_MAX + 1];
};

/* Runs `work`, and after a failure looks whether the board is still there. */
void job_run(void *owner);
void job_free(struct job *job);

/* Keeps the first failure. */
void job_fail(struct job *job, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/*
 * Each takes the file STEM + SUFFIX, and is true on success. A file that does not exist is no
 * failure of the job, and leaves the result as it was.
 */
bool job_read_text(struct job *job, const char *stem, const char *suffix, struct file_text *text);
bool job_read_number(struct job *job, const char *stem, const char *suffix, double *number);
bool job_write(struct job *job, const char *stem, const char *suffix, const char *text);

/* Fails the job for want of that file. */
void job_miss(struct job *job, const char *stem, const char *suffix);
