#include "fs/serve/door.h"

#include <stdlib.h>

#include "devices/core/access.h"
#include "proto/link/network.h"
#include "proto/link/timer.h"
#include "proto/text/log.h"
#include "proto/text/words.h"

static const double REOPEN_SECONDS = 0.5;

enum {
    BACKLOG_MAX = 4 * 1024 * 1024
};

enum {
    LISTEN,
    LINK,
    ALLOW,
    MAX_CLIENTS,
    PORT,
    CLIENTS,
    REFUSED
};

struct door {
    const struct door_protocol *protocol;
    void *server;
    struct file *files;
    struct sockaddr_storage address;
    struct endpoint link;
    struct network_list allowed;
    uv_tcp_t *listener;
    struct list sessions;
    struct timer reopening;
    bool link_tried;
    bool link_failing; /* and has been logged */
};

static uint64_t sessions_so_far;

static void open_link(void *owner);

static void count(struct door *door, size_t index, int change)
{
    publish_number(&door->files[index], file_number(&door->files[index]) + change);
}

static void end_session(void *owner)
{
    struct session *session = owner;
    struct door *door = session->door;

    loop_cancel(&session->closing);
    list_remove(&session->node);
    connection_close(session->connection);
    session->connection = NULL;
    if (session->state) {
        door->protocol->close(session->state);
        count(door, CLIENTS, -1);
    }
    control_forget(&session->caller);
    if (session->is_link)
        timer_start(&door->reopening, REOPEN_SECONDS, open_link, door);
    free(session);
}

void session_close(struct session *session)
{
    connection_close(session->connection);
    session->connection = NULL;
    loop_defer(&session->closing, end_session, session);
}

void session_drop(struct session *session, const char *why)
{
    log_warning("%s: dropped %s: %s", session->caller.door, session->caller.peer, why);
    session_close(session);
}

void session_refuse(struct session *session, const char *why)
{
    log_warning("%s: refused %s: %s", session->caller.door, session->caller.peer, why);
    count(session->door, REFUSED, 1);
    session_close(session);
}

bool session_is_open(const struct session *session)
{
    return session->connection != NULL;
}

size_t session_backlog(const struct session *session)
{
    return session->connection ? connection_backlog(session->connection) : 0;
}

void session_send(struct session *session, const void *bytes, size_t length)
{
    if (session_backlog(session) > BACKLOG_MAX)
        session_drop(session, "it has stopped reading");
    else if (session->connection)
        connection_write(session->connection, bytes, length);
}

void session_pause(struct session *session, bool paused)
{
    if (session->connection && paused != session->paused)
        connection_pause(session->connection, paused);
    session->paused = paused;
}

static void name_peer(struct session *session, const char *name)
{
    snprintf(session->caller.peer, sizeof session->caller.peer, "%.63s", name);
}

static void opened(void *owner)
{
    struct session *session = owner;
    struct door *door = session->door;
    struct sockaddr_storage peer;

    /* [access] knows clients by address, and a link may have been given by its host's name. */
    if (connection_peer(session->connection, &peer))
        name_peer(session, address_format(&peer).text);
    session->caller.terminal = connection_terminal(session->connection);
    if (session->is_link) {
        door->link_tried = true;
        door->link_failing = false;
    }
    count(door, CLIENTS, 1);
    session->state = door->protocol->open(door->server, session);
}

static void received(void *owner, const uint8_t *bytes, size_t length)
{
    const struct session *session = owner;

    session->door->protocol->receive(session->state, bytes, length);
}

static void lost(void *owner, const char *why)
{
    struct session *session = owner;
    struct door *door = session->door;

    if (session->is_link) {
        if (!door->link_failing)
            log_warning("%s: %s: %s", door->protocol->name, door->link.name, why);
        door->link_tried = true;
        door->link_failing = true;
    }
    session->connection = NULL;
    end_session(session);
}

static const struct connection_events EVENTS = {opened, received, lost};

static struct session *new_session(struct door *door, const char *peer)
{
    struct session *session = memory_new(1, sizeof *session);

    session->door = door;
    session->caller.door = door->protocol->name;
    session->caller.session = ++sessions_so_far;
    name_peer(session, peer);
    list_append(&door->sessions, &session->node);
    return session;
}

static void open_link(void *owner)
{
    struct door *door = owner;
    struct session *session = new_session(door, door->link.name);

    session->is_link = true;
    session->connection = connection_open(&door->link, &EVENTS, session);
}

const struct sockaddr_storage *door_address(const struct door *door)
{
    return &door->address;
}

bool door_allows(const struct door *door, const struct sockaddr_storage *peer)
{
    return door->allowed.count > 0 ? network_list_holds(&door->allowed, peer)
                                   : address_is_loopback(peer);
}

static bool admits(const struct door *door, const struct sockaddr_storage *peer)
{
    return file_number(&door->files[CLIENTS]) < file_number(&door->files[MAX_CLIENTS]) &&
           door_allows(door, peer);
}

static void client_arrived(uv_stream_t *listener, int status)
{
    struct door *door = listener->data;
    struct connection *connection = status == 0 ? connection_accept(listener) : NULL;
    struct sockaddr_storage peer;

    if (!connection || !connection_peer(connection, &peer) || !admits(door, &peer)) {
        connection_close(connection);
        count(door, REFUSED, 1);
        return;
    }

    struct session *session = new_session(door, address_format(&peer).text);
    session->connection = connection;
    connection_adopt(connection, &EVENTS, session);
    opened(session);
}

static void start_listening(struct door *door)
{
    struct sockaddr *address = (struct sockaddr *)&door->address;
    int length = sizeof door->address;
    struct failure failure;

    door->listener = memory_new(1, sizeof *door->listener);
    uv_tcp_init(loop_uv(), door->listener);
    door->listener->data = door;

    int status = uv_tcp_bind(door->listener, address, 0);
    if (status == 0)
        status = uv_listen((uv_stream_t *)door->listener, SOMAXCONN, client_arrived);
    if (status == 0)
        status = uv_tcp_getsockname(door->listener, address, &length);
    if (status == 0) {
        publish_number(&door->files[PORT], address_port(&door->address));
        return;
    }
    failure_set(&failure, EIO, "[serve %s] cannot listen on %s: %s", door->protocol->name,
                file_text(&door->files[LISTEN]), uv_strerror(status));
    beamline_refuse(&failure);
}

static int write_link(void *owner, struct request *request)
{
    struct door *door = owner;

    if (door->link.name[0])
        return fail(&request->failure, EINVAL,
                    "a door has one line; add [serve PROTOCOL NAME] for another");
    if (endpoint_parse(request->text, &door->protocol->defaults, &door->link, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static int write_listen(void *owner, struct request *request)
{
    struct door *door = owner;
    struct endpoint endpoint;

    if (text_starts_with(request->text, "serial:"))
        return write_link(door, request);
    if (endpoint_parse_listen(request->text, door->protocol->defaults.port, &endpoint,
                              &request->failure) ||
        address_resolve(&endpoint, &door->address, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static int write_allow(void *owner, struct request *request)
{
    struct door *door = owner;

    if (network_list_parse(request->text, &door->allowed, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static const struct attribute DOOR_FILES[] = {
    [LISTEN] = {"listen", TYPE_TEXT, ATTR_FIXED,
                .help = "HOST:PORT, or a PORT on loopback; port 0 is any free one",
                .write = write_listen},
    [LINK] = {"link", TYPE_TEXT, ATTR_FIXED,
              .help = "a line to serve on, written as a controller's link", .write = write_link},
    [ALLOW] = {"allow", TYPE_TEXT, ATTR_FIXED,
               .help = "who may connect: addresses, ADDRESS/BITS, host names",
               .write = write_allow},
    [MAX_CLIENTS] = {"max_clients", TYPE_INTEGER, ATTR_FIXED,
                     .help = "further connections are closed", .initial = 64, .least = 1,
                     .most = 4096},
    [PORT] = {"port", TYPE_INTEGER, ATTR_READ, .help = "the TCP port in use"},
    [CLIENTS] = {"clients", TYPE_INTEGER, ATTR_READ, .help = "sessions open now"},
    [REFUSED] = {"refused", TYPE_INTEGER, ATTR_READ, .help = "connections turned away"},
};

static bool listens(const struct door *door)
{
    return door->address.ss_family != AF_UNSPEC;
}

static void resolve(void *owner, struct spec *spec)
{
    struct door *door = owner;

    if (!spec_find(spec, "listen") && !spec_find(spec, "link"))
        spec_error(spec, NULL, "a door needs listen = HOST:PORT, or link = serial:///dev/PORT");
    if (listens(door) && !address_is_loopback(&door->address) && !spec_find(spec, "allow"))
        spec_error(spec, "listen",
                   "listening beyond loopback needs an allow list, such as allow = 192.0.2.0/24");
}

static void start(void *owner)
{
    struct door *door = owner;

    if (listens(door))
        start_listening(door);
    if (door->link.name[0])
        open_link(door);
}

static bool starting(void *owner)
{
    const struct door *door = owner;

    return door->link.name[0] && !door->link_tried;
}

static void free_listener(uv_handle_t *handle)
{
    free(handle);
}

static void stop(void *owner)
{
    struct door *door = owner;

    if (door->listener)
        uv_close((uv_handle_t *)door->listener, free_listener);
    LIST_EACH (node, &door->sessions) {
        struct session *session = CONTAINER_OF(node, struct session, node);

        session->door_is_closing = true;
        end_session(session);
    }
    timer_stop(&door->reopening);
}

static void destroy(void *owner)
{
    struct door *door = owner;

    network_list_free(&door->allowed);
    free(door);
}

struct door *door_add(struct spec *spec, const char *folder, const struct door_protocol *protocol,
                      void *server)
{
    static const struct part_type PART = {
        ATTRIBUTES(DOOR_FILES), .resolve = resolve, .start = start,
        .starting = starting,   .stop = stop,       .destroy = destroy,
    };
    struct door *door = memory_new(1, sizeof *door);

    door->protocol = protocol;
    door->server = server;
    door->files = spec_add_part(spec, system_device(), folder, &PART, door)->files;
    return door;
}
