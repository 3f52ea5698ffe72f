/*
 * A lasting connection to one controller, with one queue and one exchange at a time.
 *
 * Nothing is ever sent twice. The first time-out takes the link down and fails all that is queued.
 * It then reconnects with back-off, and stays closed to other traffic until its owner's greeting
 * has shown that requests and replies are in step again.
 */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "proto/link/endpoint.h"

enum {
    LINK_QUEUE_MAX = 8192,        /* waiting messages; stops are taken beyond it */
    LINK_REPLY_MAX = 1024 * 1024, /* bytes, unless a message allows more */
};

/* In order of precedence. */
enum link_class {
    /*
     * Sent from a reply's callback, it continues that exchange with nothing in between. It is
     * also the only class that goes out during the greeting.
     */
    LINK_NEXT,
    LINK_STOP, /* cancels its owner's waiting LINK_START messages, which it would overtake */
    LINK_START,
    LINK_COMMAND, /* shares its place in the queue with LINK_START */
    LINK_POLL,
};

struct link;

struct link_reply {
    const struct failure *failure; /* ETIMEDOUT, EHOSTDOWN, ECANCELED or EBUSY; NULL if answered */
    const uint8_t *bytes;          /* the frame; valid during the callback */
    size_t length;
    void *context;
};

/*
 * Given the bytes so far, returns the length of the whole reply, 0 if more is needed, or minus the
 * number of leading bytes to throw away.
 */
typedef ssize_t link_framer(const uint8_t *bytes, size_t length, void *context);

struct link_message {
    const void *bytes; /* copied; may be empty, to wait for a further reply */
    size_t length;
    enum link_class class;
    link_framer *frame; /* NULL if there is no reply */
    double timeout;     /* 0 for the link's own */
    size_t reply_max;   /* 0 for LINK_REPLY_MAX */
    /* The framer uses the bytes that it throws away, and each piece renews the time-out. */
    bool streams;
    /* Called exactly once, unless forgotten, and never from inside link_send. May be NULL. */
    void (*done)(void *owner, const struct link_reply *reply);
    void *owner;
    void *context; /* for `frame` and `done` */
    /*
     * The time-out then gives an empty reply and leaves the link up. Only for a message that
     * changes nothing, and whose late reply later framers can recognise and throw away.
     */
    bool may_go_unanswered;
    bool is_secret; /* `traffic` does not show it */
};

struct link_events {
    void (*connected)(void *owner); /* greet, then call link_ready or link_drop */
    void (*down)(void *owner, const struct failure *why);
    /* Optional: takes bytes that no exchange waits for, and returns how many it used. */
    size_t (*unasked)(void *owner, const uint8_t *bytes, size_t length);
    void (*traffic)(void *owner, bool sent, const uint8_t *bytes, size_t length);
};

struct link_counters {
    uint64_t requests;
    uint64_t timeouts;
    uint64_t connects;
    uint64_t bytes_sent;
    uint64_t bytes_received;
    uint64_t bytes_discarded;
};

/* Begins to connect. The caller calls link_free, which drops waiting messages in silence. */
struct link *link_new(const struct endpoint *endpoint, const struct link_events *events,
                      void *owner);
void link_free(struct link *link);

/* The time allowed for a connection or a reply, and the least silence before each message. */
void link_set_timing(struct link *link, double timeout, double gap);

void link_send(struct link *link, const struct link_message *message);

/* Ends the greeting. */
void link_ready(struct link *link);

/* Takes the link down, as after a reply that makes no sense. It reconnects by itself. */
void link_drop(struct link *link, const struct failure *why);

/* As link_drop, but it stays down until link_resume. */
void link_suspend(struct link *link, const struct failure *why);
void link_resume(struct link *link);

/* Cancels the waiting LINK_START messages of `owner`. */
void link_cancel_starts(struct link *link, const void *owner);

/* No further callback reaches `owner`. Only its stops are still sent. */
void link_forget(struct link *link, const void *owner);

bool link_is_up(const struct link *link);

/* True while a message other than a poll is waiting or unanswered. */
bool link_has_commands(const struct link *link);

const struct link_counters *link_counters(const struct link *link);

/* For the owner of a message that may go unanswered, when it should not have. */
void link_count_timeout(struct link *link);

/* A framer for replies that end with a line feed. */
ssize_t link_frame_line(const uint8_t *bytes, size_t length, void *context);
