/* The panel door: what its section, its sender and its commands share. */
#pragma once

#include "devices/tagged/receiver.h"
#include "fs/serve/door.h"
#include "fs/serve/errand.h"
#include "proto/link/timer.h"

enum panel_file {
    PANEL_PERIOD,
    PANEL_BIT_RATE,
    PANEL_ERROR,
};

/* What the section says of one field of the profile. */
struct panel_mapping {
    bool given;
    struct file *file;  /* held; NULL for a constant */
    struct value fixed; /* the constant, or the text that a trigger writes */
    struct words words; /* if there are any, the field tells whether the file reads as one */
};

struct panel_server {
    struct file *files;
    struct tag_receiver receiver;
    struct list clients;
    struct panel_mapping mappings[TAG_FIELDS_MAX];
};

/* The commands of one tag. Only the latest waits, so a flood cannot pile up. */
struct panel_order {
    struct panel_client *client;
    struct file *file;
    struct errand *errand;
    char *waiting;
    bool interrupted; /* the failure of `errand` is of our own making */
    bool awaits_rest;
};

struct panel_client {
    struct list_node node;
    struct panel_server *server;
    struct session *session;
    struct slip_decoder decoder;
    struct timer sending;
    size_t next_config; /* the tag at which to look for the next piece of configuration */
    struct panel_order orders[TAG_FIELDS_MAX];
};

/* sender.c: sends a round now, and goes on doing so. */
void panel_send_round(void *owner);

/* Converts a number between the units of a file and of a field. True if either has none. */
bool panel_convert(double *number, const struct file *file, const struct tag_field *field);

/* commands.c */
void panel_take_command(void *owner, const struct tag *tag, const struct tagged_packet *packet);
void panel_drop_commands(struct panel_client *client);

/* Forgets the commands that are waiting to begin. */
void panel_call_off(struct panel_client *client);
