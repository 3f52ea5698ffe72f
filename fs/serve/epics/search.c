/* The UDP side: answering searches for names, and announcing the server with beacons. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/beamline.h"
#include "fs/serve/epics/server.h"
#include "proto/link/network.h"
#include "proto/text/words.h"

static const double FIRST_BEACON_PERIOD = 0.02;
static const double LAST_BEACON_PERIOD = 15;

enum {
    DATAGRAM_MAX = 65536,
    REPLY_MAX = 1400, /* so that no reply is fragmented */
    BEACON_ADDRESSES_MAX = 16,
    SEQUENCE_IS_VALID = 1,
};

struct search {
    struct epics_server *server;
    uv_udp_t *socket;
    struct sockaddr_storage beacon_addresses[BEACON_ADDRESSES_MAX];
    size_t beacon_address_count;
    struct timer beacon;
    double beacon_period;
    uint32_t beacons_sent;
};

static uint16_t port_of(const struct search *search)
{
    return (uint16_t)address_port(door_address(search->server->door));
}

/* What cannot be sent now is dropped: the client asks again. */
static void send_datagram(const struct search *search, const struct buffer *bytes,
                          const struct sockaddr_storage *to)
{
    const uv_buf_t buffer = {.base = bytes->data, .len = bytes->length};

    if (bytes->length > 0)
        uv_udp_try_send(search->socket, &buffer, 1, (const struct sockaddr *)to);
}

static void answer(const struct search *search, const uint8_t *bytes, size_t length,
                   const struct sockaddr_storage *client)
{
    struct ca_header version = {CA_VERSION, .count = CA_MINOR_VERSION};
    struct buffer reply = {0};
    struct ca_message message;
    struct pv pv;

    for (size_t at = 0, size = 0; (size = ca_parse(bytes + at, length - at, &message)) > 0;
         at += size) {
        if (message.header.command == CA_VERSION) {
            version.type = SEQUENCE_IS_VALID;
            version.p1 = message.header.p1;
        }
        if (message.header.command != CA_SEARCH ||
            !server_find(search->server, ca_name(&message), &pv))
            continue;
        if (reply.length == 0)
            ca_add(&reply, version, NULL, 0);
        ca_add_found(&reply, &message.header, port_of(search));
        if (reply.length >= REPLY_MAX) {
            send_datagram(search, &reply, client);
            buffer_truncate(&reply, 0);
        }
    }
    send_datagram(search, &reply, client);
    buffer_free(&reply);
}

static void lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    static char shared[DATAGRAM_MAX];

    (void)handle;
    (void)suggested;
    *buffer = uv_buf_init(shared, sizeof shared);
}

static void received(uv_udp_t *socket, ssize_t length, const uv_buf_t *buffer,
                     const struct sockaddr *sender, unsigned flags)
{
    const struct search *search = socket->data;
    struct sockaddr_storage client = {0};

    (void)flags;
    if (length <= 0 || !sender)
        return;
    *(struct sockaddr_in *)&client = *(const struct sockaddr_in *)(const void *)sender;
    if (door_allows(search->server->door, &client))
        answer(search, (const uint8_t *)buffer->base, (size_t)length, &client);
}

static void send_beacons(void *owner)
{
    struct search *search = owner;
    struct buffer beacon = {0};

    ca_add(
        &beacon,
        (struct ca_header){CA_BEACON, CA_MINOR_VERSION, port_of(search), search->beacons_sent++, 0},
        NULL, 0);
    for (size_t i = 0; i < search->beacon_address_count; i++)
        send_datagram(search, &beacon, &search->beacon_addresses[i]);
    buffer_free(&beacon);
    timer_start(&search->beacon, search->beacon_period, send_beacons, search);
    search->beacon_period = fmin(2 * search->beacon_period, LAST_BEACON_PERIOD);
}

static int add_beacon_address(struct search *search, const char *text, struct failure *failure)
{
    struct sockaddr_storage *address = &search->beacon_addresses[search->beacon_address_count];
    struct endpoint endpoint;

    if (search->beacon_address_count == BEACON_ADDRESSES_MAX)
        return fail(failure, EINVAL, "there are more than %d addresses", BEACON_ADDRESSES_MAX);
    if (endpoint_parse_listen(text, CA_BEACON_PORT, &endpoint, failure) ||
        address_resolve(&endpoint, address, failure))
        return failure->code;
    if (address->ss_family != AF_INET)
        return fail(failure, EINVAL, "'%.60s' is not an IPv4 address", text);
    search->beacon_address_count++;
    return 0;
}

static int write_beacons(void *owner, struct request *request)
{
    struct words words = words_split_at(request->text, " \t,");
    int error = 0;

    for (size_t i = 0; !error && i < words.count; i++)
        error = add_beacon_address(owner, words.word[i], &request->failure);
    words_free(&words);
    return error ? error : setting_accept(request);
}

static const struct attribute SEARCH_FILES[] = {
    {"beacons", TYPE_TEXT, ATTR_FIXED,
     .help = "HOST[:PORT]...: where to announce the server, so that clients return sooner",
     .write = write_beacons},
};

static void start(void *owner)
{
    struct search *search = owner;
    const struct sockaddr_storage *address = door_address(search->server->door);
    struct failure failure;

    search->socket = memory_new(1, sizeof *search->socket);
    uv_udp_init(loop_uv(), search->socket);
    search->socket->data = search;

    int status = uv_udp_bind(search->socket, (const struct sockaddr *)address, 0);
    if (status == 0)
        status = uv_udp_recv_start(search->socket, lend_buffer, received);
    if (status != 0) {
        failure_set(&failure, EIO, "[serve epics] cannot take searches on UDP port %d: %s",
                    address_port(address), uv_strerror(status));
        beamline_refuse(&failure);
    } else if (search->beacon_address_count > 0) {
        uv_udp_set_broadcast(search->socket, 1);
        search->beacon_period = FIRST_BEACON_PERIOD;
        send_beacons(search);
    }
}

static void free_socket(uv_handle_t *handle)
{
    free(handle);
}

static void stop(void *owner)
{
    struct search *search = owner;

    timer_stop(&search->beacon);
    if (search->socket)
        uv_close((uv_handle_t *)search->socket, free_socket);
}

void search_add(struct spec *spec, const char *folder, struct epics_server *server)
{
    static const struct part_type PART = {ATTRIBUTES(SEARCH_FILES), .start = start, .stop = stop,
                                          .destroy = free};
    struct search *search = memory_new(1, sizeof *search);

    search->server = server;
    spec_add_part(spec, system_device(), folder, &PART, search);
}
