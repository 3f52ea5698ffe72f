/* Shared by bundle.c and remote.c alone. */
#pragma once

#include "devices/drivers/epics/bundle.h"

struct bundle {
    const struct bundle_events *events;
    void *owner;
    struct file *files;
    struct list remotes;
    struct remote *main;
    struct timer deadline; /* of the search, or of a fetch */
    struct failure refusal;
    bundle_callback *then;
    double fetched_at;
    bool awaits_rest; /* `then` does */
    bool started;
    bool offline;
    bool outdated; /* something has happened that no fetch so far can have seen */
    bool poll_waits;
    bool delivering;
};

struct remote {
    struct list_node node;
    struct bundle *bundle;
    char *name;
    unsigned flags;
    struct line *line;
    struct line_facts facts;
    struct line_sample latest;
    struct line_sample fetched;
    bool connected;
    bool updated;
    bool fetching;
    bool unconfirmed; /* it has been written to since the last fetch */
    bool commanding;
    bool superseded; /* the command's outcome no longer matters */
};

void remote_open(struct remote *remote);
void remote_close(struct remote *remote);
bool remote_is_ready(const struct remote *remote);

/* Does nothing for a PV that is not part of this fetch. */
void remote_fetch(struct remote *remote);

void bundle_take_news(struct bundle *bundle);
void bundle_take_answer(struct bundle *bundle);
void bundle_take_loss(struct bundle *bundle);
void bundle_take_refusal(struct bundle *bundle, const struct failure *why);
