/*
 * The conversation with one instrument. A job has the link to itself from its first message to its
 * last, and leaves it in step: SCPI answers a bad query with silence, and a slow one too late.
 */
#pragma once

#include "devices/controller/controller.h"
#include "devices/instrument/profile.h"

enum {
    JOBS_MAX = 1024,
    CONVERSATION_REPLY_MAX = 64 * 1024 * 1024
};

/* Embedded in its owner. */
struct job {
    struct list_node node;
    void (*begin)(void *owner);
    /* Called once, also if it never began. EIO means that the instrument gave a reason. */
    void (*end)(void *owner, const struct failure *failure);
    void *owner;
};

struct conversation {
    struct controller *controller;
    const struct profile *profile; /* NULL for an unknown model */
    const char *terminator;
    char reply_terminator;
    char *identity; /* its reply to *IDN?, which marks where late replies end */

    /* Private. */
    struct list waiting;
    size_t waiting_count;
    struct job *job;
    struct task starting;
    struct timer pause;
    void (*answered)(void *owner, struct scpi_text reply);
    void (*then)(void *owner);
    struct buffer subject; /* the job's last message */
    double timeout;
    double delay;
    struct scpi_scan scan;
    struct scpi_array *array;
    bool skips_identity;
    bool identity_may_follow; /* more *IDN? were sent than were seen answered */
    bool saw_late_bytes;
    bool may_be_command; /* silence after the subject is no sign of a power cycle */
    struct buffer errors;
    size_t error_count;
    double errors_read_at;
    struct failure verdict;
};

/* jobs.c */

/* EBUSY if too many are waiting: for jobs of which callers can make any number. */
int conversation_check_room(const struct conversation *conversation, struct failure *failure);

/* It begins after the present event, so that what falls due together can be merged. */
void conversation_submit(struct conversation *conversation, struct job *job);

/* Takes back a job that has not begun, in silence. False if it is not waiting. */
bool conversation_withdraw(struct conversation *conversation, struct job *job);

/* Ends the job that has begun. `failure` is NULL on success. */
void conversation_finish(struct conversation *conversation, const struct failure *failure);

/* Ends every job, as the link has gone. */
void conversation_abandon(struct conversation *conversation, const struct failure *why);

/* conversation.c */

/*
 * The steps of the job that has begun. Each calls back with the job's owner, or else ends the job
 * with the failure. A time-out of 0 is the link's own.
 */
void conversation_ask(struct conversation *conversation, const char *query, double timeout,
                      void (*answered)(void *owner, struct scpi_text reply));
void conversation_ask_array(struct conversation *conversation, const char *query, double timeout,
                            struct scpi_array *array, void (*then)(void *owner));

/* As conversation_ask, for a user's text: without a ?, it may be a command and get no answer. */
void conversation_ask_raw(struct conversation *conversation, const char *query,
                          void (*answered)(void *owner, struct scpi_text reply));

/* Sends a command, waits for `delay`, and checks that it raised no error. */
void conversation_tell(struct conversation *conversation, const char *command, double timeout,
                       double delay, void (*then)(void *owner));

/* As conversation_tell, for a command that may turn out to have an answer, which is dropped. */
void conversation_tell_raw(struct conversation *conversation, const char *command,
                           void (*then)(void *owner));

/* Reads out old errors, unless that was just done, so that they are not blamed on a command. */
void conversation_clear_errors(struct conversation *conversation, void (*then)(void *owner));

/* After a message of unknown effect: drops any further reply, and distrusts the error queue. */
void conversation_settle(struct conversation *conversation, void (*then)(void *owner));

/* Ends the job after a reply that makes no sense, once back in step, with EIO and any reason. */
void conversation_reject(struct conversation *conversation, struct scpi_text reply);

/* Begins a connection with the instrument's answer to *IDN?, which it takes over. */
void conversation_open(struct conversation *conversation, char *identity,
                       const struct profile *profile);
void conversation_free(struct conversation *conversation);

/* Sends one message with its terminator, outside any job: for the greeting. */
void conversation_send(const struct conversation *conversation, const char *text,
                       struct link_message message);
