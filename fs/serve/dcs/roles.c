/* Master and slave are system/control. While that is off, whoever asks is made master. */
#include <string.h>
#include <sys/random.h>

#include "devices/core/access.h"
#include "fs/serve/dcs/gui.h"

static struct gui_client *client_at(struct list_node *node)
{
    return client_of(CONTAINER_OF(node, struct peer, node));
}

const char *client_place(const struct gui_client *client)
{
    const enum place place = access_place(&client->peer.session->caller);

    if (place == PLACE_HUTCH)
        return "HUTCH";
    return place == PLACE_LOCAL ? "LOCAL" : "REMOTE";
}

static void tell_clients(void *owner)
{
    struct gui_server *server = owner;
    size_t count = 0;

    LIST_EACH (node, &server->desk.peers)
        count++;
    desk_tell(&server->desk, "update_client_list %zu", count);
    LIST_EACH (node, &server->desk.peers) {
        const struct gui_client *client = client_at(node);
        const struct caller *caller = &client->peer.session->caller;

        desk_tell(&server->desk, "update_client %ld %s {%s} {%s} {} %d 1 %s {%s} %d %d",
                  client->peer.id, caller->user, caller->user, client_place(client), caller->staff,
                  client->host, client->display, client->is_master, client->was_master);
    }
}

void roles_recount(struct gui_server *server)
{
    loop_defer(&server->recounting, tell_clients, server);
}

static void set_role(struct gui_client *client, bool is_master)
{
    struct gui_server *server = client->server;
    unsigned key = 0;

    if (client->is_master != is_master)
        roles_recount(server);
    client->was_master = client->was_master || client->is_master;
    client->is_master = is_master;
    if (server->locker == client)
        server->locker = NULL;
    if (is_master && client->wants_lock && getrandom(&key, sizeof key, GRND_NONBLOCK) > 0) {
        server->locker = client;
        peer_send(&client->peer, "become_master master_lock_key=%08X", key);
    } else {
        peer_send(&client->peer, "become_%s", is_master ? "master" : "slave");
    }
    client->wants_lock = false;
}

static void control_changed(void *owner, struct file *file)
{
    const struct gui_server *server = owner;

    (void)file;
    LIST_EACH (node, &server->desk.peers) {
        struct gui_client *client = client_at(node);

        if (client->is_master && !control_is_held_by(&client->peer.session->caller))
            set_role(client, false);
    }
}

static void asked_for_control(struct chore *chore)
{
    if (chore->peer && control_is_held_by(&chore->peer->session->caller))
        set_role(client_of(chore->peer), true);
    else
        peer_send(chore->peer, "other_master");
}

static bool has_word(const struct dcs_message *message, const char *word)
{
    for (size_t i = 0; i < message->count; i++) {
        if (strcmp(message->argument[i], word) == 0)
            return true;
    }
    return false;
}

static void take_become_master(struct gui_client *client, const struct dcs_message *message)
{
    const struct gui_client *locker = client->server->locker;

    client->wants_lock = has_word(message, "request_lock");
    if (locker && locker != client)
        peer_send(&client->peer, "become_slave locked");
    else if (!control_is_on())
        set_role(client, true);
    else
        chore_write(chore_new(&client->peer, NULL, asked_for_control), system_device(), "control",
                    has_word(message, "force") ? "force" : "take");
}

static void take_become_slave(struct gui_client *client)
{
    set_role(client, false);
    if (control_is_held_by(&client->peer.session->caller))
        chore_write(chore_new(&client->peer, NULL, NULL), system_device(), "control", "release");
}

bool roles_take(struct gui_client *client, const struct dcs_message *message)
{
    if (strcmp(message->verb, "abort_all") == 0)
        client->server->locker = NULL;
    if (strcmp(message->verb, "become_master") == 0)
        take_become_master(client, message);
    else if (strcmp(message->verb, "become_slave") == 0)
        take_become_slave(client);
    else
        return false;
    return true;
}

void roles_forget(struct gui_client *client)
{
    if (client->server->locker == client)
        client->server->locker = NULL;
    roles_recount(client->server);
}

void roles_open(struct gui_server *server)
{
    /* Two sessions of one user look alike in that file. */
    server->control.every_sample = true;
    observe_file(&server->control, device_file(system_device(), "control"), control_changed,
                 server);
}

void roles_close(struct gui_server *server)
{
    observer_stop(&server->control);
    loop_cancel(&server->recounting);
}
