/* A Channel Access server for the tree: searches by UDP, then one TCP circuit for each client. */
#pragma once

#include "fs/serve/door.h"
#include "fs/serve/epics/pv.h"
#include "proto/epics/ca.h"
#include "proto/link/timer.h"

enum epics_server_file {
    EPICS_PREFIX,
    EPICS_WRITE,
    EPICS_CHANNELS,
};

/* For each client. */
enum {
    CIRCUIT_CHANNELS_MAX = 100000,
    CIRCUIT_SUBSCRIPTIONS_MAX = 200000,
    CIRCUIT_REQUESTS_MAX = 8192, /* reads and writes under way; stops are taken beyond it */
    CIRCUIT_MESSAGE_MAX = 1024 * 1024,
    CHANNEL_SUBSCRIPTIONS_MAX = 64,
};

struct epics_server {
    struct file *files;
    struct door *door;
    void *records; /* a tsearch tree */
};

struct circuit {
    struct epics_server *server;
    struct session *session;
    struct buffer input;
    size_t input_taken;
    struct buffer output;
    void *channels_by_id; /* a tsearch tree */
    struct list channels;
    struct list overdue; /* subscriptions whose latest value has yet to be sent */
    size_t channel_count;
    size_t subscription_count;
    size_t request_count;
    uint32_t last_id;
    struct task working;
    struct timer retrying;
    bool yielding; /* the last message's outcome comes before the next message */
    bool events_off;
};

struct channel {
    uint32_t id; /* ours */
    uint32_t client_id;
    struct circuit *circuit;
    struct list_node in_circuit;
    struct list_node in_record;
    struct pv pv;
    size_t capacity;
    struct observer file_observer;
    struct observer device_observer;
    struct list subscriptions;
    size_t subscription_count;
    struct list puts;
    struct list queries;
    struct task retiring;
    /* For the subscribers to a PV that has to be asked for. */
    struct timer asking;
    struct reading answer;
    bool answered;
};

/* server.c */

/* As pv_find, for a whole name, which may be NULL. */
bool server_find(const struct epics_server *server, const char *name, struct pv *pv);

/* The caller calls record_release. */
struct record *server_record(struct epics_server *server, const struct pv *pv);
void record_release(struct record *record);

/* Something that the door itself keeps has changed: tells the subscribers. */
void record_stir(struct record *record);

/* search.c: adds the part that answers searches. The door must exist. */
void search_add(struct spec *spec, const char *folder, struct epics_server *server);

/* circuit.c */

extern const struct door_protocol EPICS_PROTOCOL;

/* Where replies are added. They go out before the loop sleeps. */
struct buffer *circuit_output(struct circuit *circuit);

/* True while the client is behind, so that only the latest value of each PV is kept for it. */
bool circuit_is_behind(const struct circuit *circuit);

/* channel.c */

void channel_create(struct circuit *circuit, const struct ca_message *message);
struct channel *channel_find(const struct circuit *circuit, uint32_t id);
void channel_destroy(struct channel *channel);

/* Has the client connect to it afresh, as when it has gone or has outgrown its capacity. */
void channel_retire(struct channel *channel);

void channel_read(struct channel *channel, const struct ca_header *request);

/* Why this read or subscription cannot be served, or CA_OK. */
enum ca_status channel_check_read(const struct channel *channel, const struct ca_header *request);

/* Answers a read or a subscription. */
void channel_send(struct channel *channel, const struct ca_header *request,
                  const struct reading *reading);

void channel_send_error(struct channel *channel, const struct ca_header *request,
                        enum ca_status status, const char *text);

/* Keeps `answer` up to date while there are subscribers. */
void channel_keep_asking(struct channel *channel);

/* subscription.c */

void subscription_add(struct channel *channel, const struct ca_message *message);
void subscription_cancel(struct channel *channel, const struct ca_header *request);
void subscriptions_drop(struct channel *channel);

/* Sends the present value to those for whom it is news. */
void subscriptions_review(struct channel *channel);

/* Sends overdue values, for as long as the client keeps up. */
void subscriptions_catch_up(struct circuit *circuit);
