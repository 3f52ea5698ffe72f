/* [serve dcs-gui]: what its sessions, its logins and its roles share. */
#pragma once

#include "fs/serve/dcs/desk.h"

struct login;

struct gui_server {
    struct desk desk;
    char *users_path;
    long last_id;
    struct list waiting; /* clients whose secret is yet to be checked */
    struct login *login; /* the check that is running */
    struct observer control;
    struct task recounting;
    const struct gui_client *locker;
};

struct gui_client {
    struct peer peer;
    struct gui_server *server;
    struct list_node waiting;
    char *credentials; /* its first message, until that is checked */
    char host[64];
    char display[64];
    bool is_master;
    bool was_master;
    bool wants_lock;
};

static inline struct gui_client *client_of(struct peer *peer)
{
    return CONTAINER_OF(peer, struct gui_client, peer);
}

/* login.c. One check runs at a time, so that logins cannot fill the pool. */
int login_check_file(const char *path, struct failure *failure);
void login_begin(struct gui_client *client, const char *credentials);
void login_forget(struct gui_client *client);
void logins_close(struct gui_server *server);

/* gui.c: how a login ends. */
void client_admit(struct gui_client *client);
void client_refuse(struct gui_client *client, const char *why);

/* roles.c */
void roles_open(struct gui_server *server);
void roles_close(struct gui_server *server);

/* Tells all clients who is there, once for all that happens at one moment. */
void roles_recount(struct gui_server *server);
void roles_forget(struct gui_client *client);

/* False if the message is not about master and slave. */
bool roles_take(struct gui_client *client, const struct dcs_message *message);

const char *client_place(const struct gui_client *client);
