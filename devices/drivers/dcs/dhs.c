/* driver = dhs: a hardware server that calls in, with beamfs standing where DCSS stood. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"
#include "devices/dcs/switchboard.h"
#include "devices/drivers/dcs/remote.h"
#include "devices/drivers/list.h"
#include "proto/link/network.h"

/* Nothing marks the end of a greeting, so it is over when the server has been quiet this long. */
static const double QUIET_SECONDS = 0.2;

enum {
    HOST,
    PROTOCOL,
    NOTICE
};

struct dhs {
    struct remote remote;
    struct file *files;
    struct network_list host;
    struct dcs_socket socket;
    const struct dcs_line *line;
    double called_at;
};

static struct dhs *dhs_of(struct remote *remote)
{
    return CONTAINER_OF(remote, struct dhs, remote);
}

static void write_frame(struct remote *remote, const struct buffer *frame)
{
    const struct dcs_line *line = dhs_of(remote)->line;

    controller_note_traffic(remote->controller, true, (const uint8_t *)frame->data, frame->length);
    line->send(line->owner, frame->data, frame->length);
}

static void register_item(struct item *item)
{
    struct buffer message = {0};
    struct failure failure;
    struct dcs_entry entry;

    if (item->kind->enrol) {
        item->kind->enrol(item);
        return;
    }
    /* Only a motor can fail here, for want of a scale, and its registration needs none. */
    if (item_describe(item, &entry, &failure)) {
        entry = dcs_entry_new(item->name, item->type);
        dcs_entry_set(&entry, DCS_HARDWARE_NAME, file_text(device_file(item->device, "address")));
    }
    dcs_entry_add_register(&entry, &message);
    remote_send(item->remote, "%s", message.data);
    buffer_free(&message);
    dcs_entry_free(&entry);
}

static void send_dependency(struct item *item)
{
    struct failure failure;
    struct dcs_entry entry;

    if (item_describe(item, &entry, &failure))
        return;
    if (dcs_entry_has_dependency(&entry))
        remote_send(item->remote, "set_motor_dependency %s %s", item->name,
                    entry.text[DCS_DEPENDENCY]);
    if (dcs_entry_has_dependency(&entry) && entry.type == DCS_PSEUDO_MOTOR)
        remote_send(item->remote, "set_motor_children %s %s", item->name, entry.text[DCS_CHILDREN]);
    dcs_entry_free(&entry);
}

/* Another beamfs keeps the state itself, and tells it only in the greeting. */
static bool introduce(struct item *item)
{
    if (item->remote->is_beamfs)
        return false;
    register_item(item);
    send_dependency(item);
    return true;
}

static void send_configuration(struct item *item)
{
    struct buffer message = {0};
    struct failure failure;
    struct dcs_entry entry;

    if (item_describe(item, &entry, &failure)) {
        item_set_absence(item, &failure);
        return;
    }
    dcs_entry_add_configure(&entry, &message);
    remote_send(item->remote, "%s", message.data);
    buffer_free(&message);
    dcs_entry_free(&entry);
}

static void end_greeting(void *owner)
{
    remote_ready(owner);
}

static void await_quiet(struct dhs *self)
{
    struct remote *remote = &self->remote;
    const bool is_late = clock_now() > self->called_at + controller_timeout(remote->controller);

    if (!remote->controller->online && !remote->is_beamfs && !is_late)
        timer_start(&remote->greeting, QUIET_SECONDS, end_greeting, remote);
}

static bool is_notice(const struct dcs_message *message)
{
    const char *verb = message->verb;

    return message->has_prefix && strlen(message->text) <= ATTRIBUTE_TEXT_MAX &&
           (strcmp(verb, "log") == 0 || strcmp(verb, "note") == 0 ||
            strcmp(verb, "simulating_device") == 0);
}

static bool take(struct remote *remote, const struct dcs_message *message)
{
    const bool is_request = strcmp(message->verb, "send_configuration") == 0;
    struct item *item = is_request ? item_find(remote, dcs_argument(message, 0)) : NULL;

    if (is_request || text_starts_with(message->verb, "configure_"))
        await_quiet(dhs_of(remote));
    if (item)
        send_configuration(item);
    else if (strcmp(message->verb, "beamfs_hello") == 0)
        remote_meet_beamfs(remote);
    else if (is_notice(message))
        publish_text(&dhs_of(remote)->files[NOTICE], strstr(message->text, message->verb));
    return is_request;
}

static bool is_from_host(const struct dhs *self, const char *peer)
{
    struct sockaddr_storage address;
    struct endpoint endpoint = {0};
    struct failure ignored;

    /* The peer is an address in digits, so no name is looked up. */
    snprintf(endpoint.name, sizeof endpoint.name, "%s", peer);
    if (address_resolve(&endpoint, &address, &ignored))
        return false;
    return self->host.count > 0 ? network_list_holds(&self->host, &address)
                                : address_is_loopback(&address);
}

static int plug(void *owner, const struct dcs_line *line, struct failure *failure)
{
    struct dhs *self = owner;

    if (!is_from_host(self, line->peer))
        return fail(failure, EACCES, "its host is %s", file_text(&self->files[HOST]));
    if (self->line)
        return fail(failure, EBUSY, "it is already connected");
    self->line = line;
    self->called_at = clock_now();
    self->remote.protocol = (enum dcs_protocol)file_number(&self->files[PROTOCOL]);
    remote_connected(&self->remote);
    LIST_EACH (node, &self->remote.items)
        register_item(item_at(node));
    LIST_EACH (node, &self->remote.items)
        send_dependency(item_at(node));
    timer_start(&self->remote.greeting, QUIET_SECONDS, end_greeting, &self->remote);
    return 0;
}

static void received(void *owner, const uint8_t *bytes, size_t length)
{
    struct dhs *self = owner;

    controller_note_traffic(self->remote.controller, false, bytes, length);
    remote_received(&self->remote, bytes, length);
}

static void lost(void *owner)
{
    struct dhs *self = owner;

    self->line = NULL;
    controller_drop(self->remote.controller, "its hardware server closed the connection");
}

static void hang_up(struct dhs *self)
{
    if (self->line)
        self->line->hang_up(self->line->owner);
    self->line = NULL;
}

static void down(struct controller *controller)
{
    hang_up(dhs_of(controller->session));
    remote_down(controller);
}

static int write_host(void *owner, struct request *request)
{
    struct dhs *self = owner;

    if (*text_skip_words(request->text, 1) || strchr(request->text, ','))
        return fail(&request->failure, EINVAL, "a hardware server has one host");
    if (network_list_parse(request->text, &self->host, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static const struct attribute DHS_FILES[] = {
    [HOST] = {"host", TYPE_TEXT, ATTR_FIXED, .help = "where its hardware server may call from",
              .write = write_host},
    [PROTOCOL] = {"protocol", TYPE_INTEGER, ATTR_FIXED, .initial = 2, .least = 1, .most = 2,
                  .help = "1 for messages of 200 bytes, 2 for messages with a header"},
    [NOTICE] = {"notice", TYPE_TEXT, ATTR_READ,
                .help = "the last log message or note that it sent"},
};

static void start(void *owner)
{
    struct dhs *self = owner;

    switchboard_add(&self->socket);
    controller_drop(self->remote.controller,
                    "its hardware server has not connected to [serve dcs-hardware]");
}

static void stop(void *owner)
{
    struct dhs *self = owner;

    switchboard_remove(&self->socket);
    hang_up(self);
    remote_stop(&self->remote);
}

static void destroy(void *owner)
{
    struct dhs *self = owner;

    network_list_free(&self->host);
    free(self);
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(DHS_FILES), .start = start,
                                          .halt = remote_halt,   .reloaded = remote_reloaded,
                                          .stop = stop,          .destroy = destroy};
    static const struct dialect DIALECT = {"stoh_", "htos_", true, write_frame, take, introduce};
    struct dhs *self = memory_new(1, sizeof *self);

    remote_attach(&self->remote, controller, &DIALECT);
    self->remote.may_configure = true;
    self->remote.client_id = 1; /* that of the scripting engine */
    self->socket = (struct dcs_socket){.name = controller->device->name,
                                       .plug = plug,
                                       .received = received,
                                       .lost = lost,
                                       .owner = self};
    self->files = spec_add_part(spec, controller->device, NULL, &PART, self)->files;
    publish_text(&self->files[HOST], "localhost");
}

static const struct protocol PROTOCOL_OF_DHS = {
    .timeout = 5,
    .without_link = true,
    .attach = attach,
    .down = down,
};

const struct driver DHS_DRIVER = {
    .name = "dhs",
    .protocol = &PROTOCOL_OF_DHS,
    .attach_area = dcs_attach_area,
    .attach_axis = dcs_attach_axis,
    .attach_detector = dcs_attach_detector,
    .attach_operation = dcs_attach_operation,
    .attach_point = dcs_attach_point,
};
