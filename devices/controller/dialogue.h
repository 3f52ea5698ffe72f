/*
 * Several commands in a row, each sent when the one before has been answered, with one outcome.
 * It is for controllers that take short text commands ended by a carriage return. More urgent
 * messages can pass between two turns.
 */
#pragma once

#include "devices/controller/controller.h"

enum {
    TURN_COMMAND_MAX = 32,
    TURN_ANSWER_MAX = 128
};

struct dialogue;

struct dialect {
    link_framer *frame;
    /* Judges the reply to the present turn, and ends in dialogue_go_on or dialogue_fail. */
    void (*take)(struct dialogue *dialogue, const struct link_reply *reply);
    bool may_go_unanswered; /* as for a link's message */
};

/* One device's voice on a link. */
struct speaker {
    struct controller *controller;
    const struct dialect *dialect;
    struct list dialogues;
};

struct turn {
    char command[TURN_COMMAND_MAX];
    int expects; /* in the dialect's terms */
    char answer[TURN_ANSWER_MAX];
    double number;
};

/* `failure` is NULL if every turn went well. It may then add turns, and the dialogue goes on. */
typedef void dialogue_callback(struct dialogue *dialogue, const struct failure *failure);

struct dialogue {
    struct list_node node;
    struct speaker *speaker;
    enum link_class class;
    dialogue_callback *done; /* may be NULL */
    void *owner;
    double timeout;       /* for each reply; 0 for the link's own */
    struct list requests; /* the one that waits for it, if any */
    struct turn *turns;
    size_t count;
    size_t answered;
    bool cancelled;
};

/* The caller adds at least one turn and begins it. It frees itself after `done`. */
struct dialogue *dialogue_new(struct speaker *speaker, enum link_class class,
                              dialogue_callback *done, void *owner);

void dialogue_add(struct dialogue *dialogue, int expects, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* `done` is never called from inside this. */
void dialogue_begin(struct dialogue *dialogue);

/* For a file's handler: begins, and parks the request until after `done`. */
int dialogue_begin_for(struct dialogue *dialogue, struct request *request);

/* That request, or NULL if its caller has gone. */
struct request *dialogue_request(const struct dialogue *dialogue);

/* No further turn is sent. Unless the last is already on its way, it fails with ECANCELED. */
void dialogue_cancel(struct dialogue *dialogue);

/* For `done`: the turn that was answered last. */
const struct turn *dialogue_last(const struct dialogue *dialogue);

/* For dialects. */
struct turn *dialogue_turn(const struct dialogue *dialogue);
void dialogue_go_on(struct dialogue *dialogue);
void dialogue_fail(struct dialogue *dialogue, const struct failure *failure);

/* Takes the link down because of this reply, and fails. */
void dialogue_fail_garbled(struct dialogue *dialogue, const struct link_reply *reply);

/* Cancels its dialogues of the class LINK_START. */
void speaker_cancel_starts(struct speaker *speaker);

/* Ends its dialogues in silence. */
void speaker_stop(struct speaker *speaker);
