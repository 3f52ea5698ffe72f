/*
 * What the drivers dhs and dcss share. To either, the other end is a remote that takes requests and
 * sends reports about named items; only the prefixes and the greeting differ.
 *
 * Reports come unasked, so each item keeps the last state that it heard, and polls are answered
 * from that. When the remote is another beamfs, the messages that begin with "beamfs_" add what
 * DCS lacks: a heartbeat, live counts, stopping one count, and single devices going offline.
 */
#pragma once

#include "devices/controller/driver.h"
#include "proto/dcs/entry.h"
#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"

struct remote;
struct item;

/* Of an operation. It stays text, since 3.10 is not 3.1. */
struct handle {
    char text[48];
};

struct dialect {
    const char *request_prefix;
    const char *report_prefix;
    bool keeps_database; /* beamfs stands where DCSS would */
    void (*write)(struct remote *remote, const struct buffer *frame);
    /* Sees each message first. True if that was all there is to do. */
    bool (*take)(struct remote *remote, const struct dcs_message *message);
    /* Optional: makes an item known in mid-conversation. False if only a new greeting can. */
    bool (*introduce)(struct item *item);
};

/* The first member of each driver's session. */
struct remote {
    struct controller *controller;
    const struct dialect *dialect;
    enum dcs_protocol protocol;
    struct dcs_reader reader;
    struct list items;
    bool connected;
    bool is_beamfs;
    bool may_configure;
    long client_id;
    unsigned long last_handle;
    struct timer greeting;
    struct timer heartbeat;
    struct timer renewing;
    bool heard_since_ping;
    struct task aborting;
    bool abort_is_hard;
    struct task counting;
};

struct item_kind {
    /* A message whose first argument is the item's name. */
    void (*take)(struct item *item, const struct dcs_message *message);
    /* Optional: every message, for an item that is made of several in DCS. */
    void (*overhear)(struct item *item, const struct dcs_message *message);
    /* Whatever was under way will not be answered. */
    void (*forget)(struct item *item);
    /* Optional: has the device poll again. */
    void (*wake)(struct item *item);
    /* Optional: puts in what the remote should be told, where that is not what the files show. */
    int (*describe)(struct item *item, struct dcs_entry *entry, struct failure *failure);
    /* Optional: the registrations of an item that is made of several in DCS. */
    void (*enrol)(struct item *item);
};

/* The first member of the driver's state for a device. */
struct item {
    struct list_node node;
    struct remote *remote;
    const struct item_kind *kind;
    struct device *device;
    const char *name;
    enum dcs_type type;            /* 0 for what DCS has no entry for */
    char server[DCS_NAME_MAX + 1]; /* as DCSS says */
    struct failure absence;        /* its code is 0 while the remote can serve the item */
    struct timer deadline;
    bool missed_greeting; /* a reload has just built it */
};

/* remote.c */
void remote_attach(struct remote *remote, struct controller *controller,
                   const struct dialect *dialect);
void remote_connected(struct remote *remote);
void remote_received(struct remote *remote, const uint8_t *bytes, size_t length);

/* Hands a report to the items that it concerns. */
void remote_take_report(struct remote *remote, const struct dcs_message *message);

/* Starts an operation. */
struct handle remote_start_operation(struct remote *remote, const char *name,
                                     const char *arguments);

/* Sends a request. The prefix is added here. */
void remote_send(struct remote *remote, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* EINVAL or EFBIG unless `text` would arrive as it is, after `head`. */
int remote_check_text(const struct remote *remote, const char *head, const char *text,
                      struct failure *failure);

/* Asks another beamfs for the rest of its state. The controller is ready once that has come. */
void remote_meet_beamfs(struct remote *remote);
void remote_ready(struct remote *remote);

/* Once for all who ask at the same moment. */
void remote_abort_all(struct remote *remote, bool hard);

/* For struct protocol, and for the session's part. */
void remote_down(struct controller *controller);
void remote_halt(void *owner, const struct halt *halt);
void remote_reloaded(void *owner);
void remote_stop(void *owner);

/* item.c */
bool item_bind(struct item *item, const struct item_kind *kind, enum dcs_type type,
               const struct binding *binding, struct spec *spec);
void item_stop(void *owner);
struct item *item_at(struct list_node *node);
struct item *item_find(const struct remote *remote, const char *name);

/* `why` is NULL when it is back. */
void item_set_absence(struct item *item, const struct failure *why);

/* Takes the controller down unless the deadline is stopped in time: a late answer is no use. */
void item_await_answer(struct item *item);

/* Fills in the failure for a status other than normal, and returns its code; else 0. */
int item_judge(const struct item *item, const char *status, struct failure *failure);

/* As the remote should know it. The caller frees the entry, unless this fails. */
int item_describe(struct item *item, struct dcs_entry *entry, struct failure *failure);

/* chamber.c: the one report that can name several items. */
void chambers_take_report(struct remote *remote, const struct dcs_message *message);

void dcs_attach_area(struct area *area, const struct binding *binding, struct spec *spec);
void dcs_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
void dcs_attach_detector(struct detector *detector, const struct binding *binding,
                         struct spec *spec);
void dcs_attach_operation(struct operation *operation, const struct binding *binding,
                          struct spec *spec);
void dcs_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
