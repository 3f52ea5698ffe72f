/* [serve dcs-gui]: beamfs stands where DCSS stood for Blu-Ice and its like. */
#include "fs/serve/dcs/gui.h"

#include <stdlib.h>
#include <string.h>

#include "devices/dcs/describe.h"
#include "devices/system/system.h"
#include "fs/serve/doors.h"

static const double ANSWER_SECONDS = 1;

/* In DCS, the scripting engine is client 1. */
static const long FIRST_ID = 2;

/* Devices can be discovered at any time, so each login looks again. */
static void offer_new_devices(struct desk *desk)
{
    const struct device *last = NULL;

    LIST_EACH (node, &desk->offers) {
        if (!offer_of(node)->device->gone)
            last = offer_of(node)->device;
    }
    for (struct device *device = last ? device_next(last) : device_first(); device;
         device = device_next(device)) {
        struct dcs_dump dump = {0};

        dcs_describe_device(device, &dump);
        for (size_t i = 0; i < dump.count; i++) {
            const char *name = dump.entries[i].text[DCS_NAME];

            /* A channel's name gives way to a device's own. */
            if (dcs_name_is_valid(name) && (dump.count == 1 || !device_find(name)))
                offer_add(desk, &dump.entries[i], device, i);
        }
        dcs_dump_free(&dump);
    }
}

static void send_entry(struct peer *peer, struct offer *offer, const struct dcs_entry *entry)
{
    offer_introduce(offer, peer);
    peer_send(peer, "device_permission_bit %s {%s} {%s}", offer->name,
              entry->text[DCS_STAFF_PERMITS], entry->text[DCS_USER_PERMITS]);
}

static void send_units(struct peer *peer, struct offer *offer, const struct dcs_entry *entry)
{
    if (dcs_type_is_motor(offer->type))
        peer_send(peer, "set_motor_base_units %s %s", offer->name,
                  *entry->text[DCS_UNITS] ? entry->text[DCS_UNITS] : "{}");
}

static void send_family(struct peer *peer, struct offer *offer, const struct dcs_entry *entry)
{
    if (!dcs_entry_has_dependency(entry))
        return;
    peer_send(peer, "set_motor_dependency %s %s", offer->name, entry->text[DCS_DEPENDENCY]);
    if (offer->type == DCS_PSEUDO_MOTOR)
        peer_send(peer, "set_motor_children %s %s", offer->name, entry->text[DCS_CHILDREN]);
}

static void send_simulation(struct peer *peer, struct offer *offer, const struct dcs_entry *entry)
{
    const struct file *driver = device_file(offer->device, "driver");

    if (entry->type == DCS_REAL_MOTOR && driver && strcmp(file_text(driver), "sim") == 0)
        peer_send(peer, "simulating_device %s", offer->name);
}

static void send_each(struct peer *peer,
                      void (*send)(struct peer *, struct offer *, const struct dcs_entry *))
{
    LIST_EACH (node, &peer->desk->offers) {
        if (offer_of(node)->device->gone)
            continue;

        struct dcs_entry entry = offer_entry(offer_of(node));
        send(peer, offer_of(node), &entry);
        dcs_entry_free(&entry);
    }
}

static bool take(struct peer *peer, const struct dcs_message *message)
{
    if (!message->has_prefix ||
        (!roles_take(client_of(peer), message) && !peer_take_request(peer, message)))
        peer_send(peer, "log error server Unrecognized command: %s%.80s.",
                  message->has_prefix ? peer->desk->request_prefix : "", message->verb);
    return true;
}

void client_admit(struct gui_client *client)
{
    struct peer *peer = &client->peer;

    offer_new_devices(peer->desk);
    list_append(&peer->desk->peers, &peer->node);
    peer_send(peer, "login_complete %ld", peer->id);
    peer_send(peer, "set_permission_level %d 1 %s", peer->session->caller.staff,
              client_place(client));
    /* A GUI shows this in its log. Another beamfs knows us by it. */
    peer_send(peer, "log note server beamfs " BEAMFS_VERSION);
    peer_send(peer, "configure_hardware_host " DCS_OWN_SERVER " " DCS_SELF " online");
    send_each(peer, send_entry);
    send_each(peer, send_units);
    send_each(peer, send_family);
    peer_send(peer, "dcss_end_update_all_device");
    send_each(peer, send_simulation);
    roles_recount(client->server);
    session_pause(peer->session, false);
    peer_read(peer, take);
}

void client_refuse(struct gui_client *client, const char *why)
{
    peer_send(&client->peer, "authentication_failed %ld", client->peer.id);
    session_refuse(client->peer.session, why);
}

static bool take_credentials(struct peer *peer, const struct dcs_message *message)
{
    timer_stop(&peer->silence);
    peer->protocol = DCS_PROTOCOL_2;
    session_pause(peer->session, true);
    login_begin(client_of(peer), message->text);
    return false;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct peer *peer = state;

    dcs_reader_add(&peer->reader, bytes, length);
    if (peer->protocol == DCS_PROTOCOL_1)
        peer_read(peer, take_credentials);
    else if (list_linked(&peer->node))
        peer_read(peer, take);
}

static void answer_is_late(void *owner)
{
    struct gui_client *client = owner;

    client->peer.protocol = DCS_PROTOCOL_2;
    client_refuse(client, "it did not log in within 1 s");
}

static void *open_client(void *owner, struct session *session)
{
    struct gui_server *server = owner;
    struct gui_client *client = memory_new(1, sizeof *client);

    client->server = server;
    /* Only the client's first message has the fixed size. */
    client->peer = (struct peer){.desk = &server->desk,
                                 .session = session,
                                 .protocol = DCS_PROTOCOL_1,
                                 .id = ++server->last_id};
    peer_send_frame(&client->peer, DCS_PROTOCOL_2, "stoc_send_client_type");
    timer_start(&client->peer.silence, ANSWER_SECONDS, answer_is_late, client);
    return &client->peer;
}

/* As in DCS, what a client started goes on after it has left. */
static void close_client(void *state)
{
    struct gui_client *client = client_of(state);
    const bool was_admitted = list_linked(&client->peer.node);

    login_forget(client);
    peer_leave(&client->peer, false);
    if (was_admitted)
        roles_forget(client);
    free(client);
}

static const struct attribute GUI_FILES[] = {
    {"users", TYPE_TEXT, ATTR_FIXED,
     .help = "the file of those who may log in: a line NAME HASH [staff] for each"},
};

static void resolve(void *owner, struct spec *spec)
{
    struct gui_server *server = owner;
    struct failure failure;

    server->users_path = spec_path(spec, "users");
    if (!server->users_path)
        spec_error(spec, NULL, "this door needs users = FILE");
    else if (login_check_file(server->users_path, &failure))
        spec_error(spec, "users", "users: %s", failure.text);
    if (spec_find(spec, "link"))
        spec_error(spec, "link", "clients call this door: write listen = HOST:PORT");
}

static void start(void *owner)
{
    roles_open(owner);
}

static void stop(void *owner)
{
    struct gui_server *server = owner;

    roles_close(server);
    logins_close(server);
    desk_close(&server->desk);
}

static void destroy(void *owner)
{
    struct gui_server *server = owner;

    free(server->users_path);
    free(server);
}

void dcs_gui_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(GUI_FILES), .resolve = resolve, .start = start,
                                          .stop = stop, .destroy = destroy};
    static const struct door_protocol DOOR = {
        .name = "dcs-gui",
        .defaults.port = DCS_GUI_PORT,
        .open = open_client,
        .receive = receive,
        .close = close_client,
    };
    struct gui_server *server = memory_new(1, sizeof *server);

    server->desk = (struct desk){"gtos_", "stog_", "server", .is_dcss = true};
    server->last_id = FIRST_ID - 1;
    spec_add_part(spec, system_device(), folder, &PART, server);
    door_add(spec, folder, &DOOR, server);
}
