/* The SCIPE door: what its sessions, objects and timer share. */
#pragma once

#include "fs/serve/door.h"
#include "fs/serve/errand.h"
#include "proto/scipe.h"

enum {
    SCIPE_LIMIT_ERRORS,
    SCIPE_TIMER,
    SCIPE_CLOCK,
    SCIPE_GATES
};

enum {
    CLIENT_COUNTS_MAX = 64
};

struct scipe_server {
    struct file *files; /* indexed as above */
    double timer_ticks;
};

struct scipe_client {
    struct scipe_server *server;
    struct session *session;
    struct buffer input;
    bool skipping; /* the rest of a line that is too long */

    /* The writes that the present request stands for. */
    struct list steps;
    struct errand *writing;

    /* The counts that it started and has not stopped. Only compared, never followed. */
    const struct device *counts[CLIENT_COUNTS_MAX];
    size_t next_count;
};

/* Each verb ends by replying, or by queueing writes: the reply is then their outcome. */
void client_reply(struct scipe_client *client, enum scipe_code code, const char *text);
void client_reply_long(struct scipe_client *client, const char *result);
void client_reply_status(struct scipe_client *client, enum scipe_code code);
void client_reply_failure(struct scipe_client *client, const struct failure *failure);

/* `code` is 205 or 206, and gives way to 503 if the section says so. */
void client_reply_beyond_limit(struct scipe_client *client, enum scipe_code code, const char *text);

void client_queue_write(struct scipe_client *client, struct file *file, const char *text);

struct scipe_call {
    const struct scipe_verb *verb;
    struct device *device; /* system, for the server and the timer */
    const char *object;
    const char *arguments;
};

struct scipe_verb {
    const char *name;
    void (*run)(struct scipe_client *client, const struct scipe_call *call);
    const char *file; /* the one that the verb reads or writes, for handlers that serve several */
    bool takes_arguments;
};

/* objects.c */
void scipe_dispatch(struct scipe_client *client, const struct scipe_request *request);

/* 205 or 206 if the write failed for passing that limit; else 503. */
enum scipe_code scipe_limit_code(const struct request *request);

/* The status of a detector, for this client. */
enum scipe_code scipe_count_status(struct scipe_client *client, const struct device *device);
void scipe_note_count(struct scipe_client *client, const struct device *device, bool started);

/* amplifier.c: the amplifier whose family has an actuator of this name, or NULL; and its verbs. */
struct device *scipe_find_amplifier(const char *object);
extern const struct scipe_verb SCIPE_AMPLIFIER_VERBS[];

/* timer.c. The table ends with an empty row. */
extern const struct scipe_verb SCIPE_TIMER_VERBS[];
void scipe_timer_resolve(const struct scipe_server *server, struct spec *spec);
