/*
 * What [serve dhs] and [serve dcs-gui] share. A desk offers devices under DCS names, turns its
 * peers' requests into writes, and tells all its peers what the devices do, whoever caused it.
 */
#pragma once

#include "fs/serve/door.h"
#include "fs/serve/errand.h"
#include "proto/dcs/entry.h"
#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"
#include "proto/link/timer.h"

enum {
    PEER_CHORES_MAX = 4096
};

struct desk {
    const char *request_prefix;
    const char *report_prefix;
    const char *sender; /* in log messages */
    bool is_dcss;       /* else it is a hardware server */
    struct list offers;
    struct list peers; /* those that hear reports */
    struct list chores;
    unsigned long last_handle; /* of operations that no peer started */
};

struct offer {
    struct list_node node;
    struct desk *desk;
    char *name;
    char *server;
    enum dcs_type type;
    struct device *device;
    struct file *status;
    size_t channel;
    struct observer changes;
    struct observer samples; /* of a file whose repeats matter too */
    struct task configuring;
    const char *ending; /* the word in `result`, if that has been published since the start */
    bool is_busy;       /* as last told */
    bool is_offline;
    bool has_chore;        /* which will report the end itself */
    char *handle;          /* of the running operation */
    const char *arguments; /* as the peer gave them, while it is being started */
    struct stream *output;
};

struct peer {
    struct list_node node;
    struct desk *desk;
    struct session *session;
    enum dcs_protocol protocol;
    struct dcs_reader reader;
    long id;
    size_t chore_count;
    bool is_beamfs;
    struct timer silence;
    const struct offer *wrong_speed; /* its speed was refused, so the move that follows must be */
};

/* An errand on behalf of a peer, with what is needed to answer it. */
struct chore {
    struct list_node node;
    struct errand *errand;
    struct desk *desk;
    struct peer *peer;   /* NULL once it has left */
    struct offer *offer; /* NULL for a write to system/ */
    const char *path;
    void (*ended)(struct chore *chore);

    /* For `ended`. */
    const struct failure *failure;
    bool has_begun; /* else it was refused, or done at once */
    char *note;
    uint32_t version;
};

struct status_word {
    char text[80];
};

/* desk.c. The prefix is added to all that is sent. */
void peer_send(struct peer *peer, const char *format, ...) __attribute__((format(printf, 2, 3)));
void desk_tell(struct desk *desk, const char *format, ...) __attribute__((format(printf, 2, 3)));
void desk_tell_beamfs(struct desk *desk, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Sends a whole message. */
void peer_send_frame(const struct peer *peer, enum dcs_protocol protocol, const char *text);

/* Hands each whole message to `take`, until that returns false. Closes a broken session. */
void peer_read(struct peer *peer, bool (*take)(struct peer *, const struct dcs_message *));

/* What it started goes on, unless `halting`. */
void peer_leave(struct peer *peer, bool halting);
void desk_close(struct desk *desk);

/* chores.c. `ended` may be NULL, for a chore that only complains if it fails. */
struct chore *chore_new(struct peer *peer, struct offer *offer, void (*ended)(struct chore *chore));
void chore_free(struct chore *chore);

/* The chore frees itself, perhaps at once. Returns the code of a refusal that came at once. */
int chore_write(struct chore *chore, struct device *device, const char *path, const char *text);

/* Tells the peer why it failed, and returns DCS's word for that. */
struct status_word chore_complain(const struct chore *chore);
void peer_complain(struct peer *peer, const char *subject, const struct failure *failure);

/* offers.c */
struct offer *offer_add(struct desk *desk, const struct dcs_entry *entry, struct device *device,
                        size_t channel);
struct offer *offer_of(struct list_node *node);
struct offer *offer_find(const struct desk *desk, const char *name);
void offer_free(struct offer *offer);

/* The caller frees the entry. */
struct dcs_entry offer_entry(const struct offer *offer);

double offer_counts(const struct offer *offer);

/* reports.c: from now on, the desk's peers hear what its device does. */
void offer_follow(struct offer *offer);

/* To one peer, or to all if that is NULL: what it is, and what it is doing. */
void offer_introduce(struct offer *offer, struct peer *peer);

/* What only another beamfs can be told. */
void offer_introduce_to_beamfs(const struct offer *offer, struct peer *peer);

/* A shutter's state, or a string's contents, to all. */
void offer_report_value(struct offer *offer);

/* The status with which its last move, count or run is reported. */
const char *offer_outcome(const struct offer *offer);

/* operations.c */
void operation_offer_open(struct offer *offer);
void operation_offer_began(struct offer *offer);
void operation_offer_ended(struct offer *offer);

/* requests.c. False if the message is no request that both doors know. */
bool peer_take_request(struct peer *peer, const struct dcs_message *message);

/* Each takes the request of that name. */
void take_configure(struct peer *peer, struct offer *offer, const struct dcs_message *message);
void take_start_operation(struct peer *peer, struct offer *offer,
                          const struct dcs_message *message);
void take_read_ion_chambers(struct peer *peer, const struct dcs_message *message);
