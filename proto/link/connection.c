#include "proto/link/connection.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "proto/link/loop.h"
#include "proto/link/network.h"
#include "proto/link/pool.h"
#include "proto/link/serial.h"
#include "proto/text/number.h"

enum {
    KEEPALIVE_SECONDS = 10,
    READ_SIZE = 256 * 1024
};

struct connection {
    union {
        uv_handle_t handle;
        uv_stream_t stream;
        uv_tcp_t tcp;
        uv_pipe_t pipe; /* libuv's stream for any descriptor */
    } io;
    const struct connection_events *events; /* NULL once the owner has let go */
    void *owner;
    struct endpoint endpoint;
    struct serial_port serial;
    struct failure failure;
    struct task report_loss;
    struct addrinfo *addresses; /* these two are the pool's, until the name is resolved */
    int lookup_error;
    uv_connect_t connecting;
    bool accepted;
    unsigned holds; /* the handle, and any work on the pool */
};

struct queued_write {
    uv_write_t request;
    char bytes[];
};

static void close_serial_port(void *owner)
{
    struct connection *connection = owner;

    serial_close(&connection->serial);
}

static void release(struct connection *connection)
{
    if (--connection->holds > 0)
        return;
    if (connection->serial.fd >= 0)
        pool_run(close_serial_port, free, connection);
    else
        free(connection);
}

static void handle_closed(uv_handle_t *handle)
{
    release(handle->data);
}

void connection_close(struct connection *connection)
{
    if (!connection || uv_is_closing(&connection->io.handle))
        return;
    connection->events = NULL;
    loop_cancel(&connection->report_loss);
    uv_close(&connection->io.handle, handle_closed);
}

void connection_abort(struct connection *connection)
{
    const struct linger at_once = {.l_onoff = 1, .l_linger = 0};
    uv_os_fd_t fd = -1;

    if (connection && !connection->endpoint.is_serial &&
        uv_fileno(&connection->io.handle, &fd) == 0)
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    connection_close(connection);
}

static void report_loss(void *owner)
{
    struct connection *connection = owner;
    const struct connection_events *events = connection->events;

    /* A client that has only finished sending still gets its replies. */
    if (connection->accepted)
        connection_close(connection);
    else
        connection_abort(connection);
    events->lost(connection->owner, connection->failure.text);
}

static void lose(struct connection *connection, const char *why)
{
    if (!connection->events || list_linked(&connection->report_loss.node))
        return;
    failure_set(&connection->failure, EHOSTDOWN, "%s", why);
    /* Last, so that what was received before the end has been acted on. */
    loop_defer_last(&connection->report_loss, report_loss, connection);
}

static void lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    static char shared[READ_SIZE];

    (void)handle;
    (void)suggested;
    *buffer = uv_buf_init(shared, sizeof shared);
}

static void bytes_read(uv_stream_t *stream, ssize_t length, const uv_buf_t *buffer)
{
    struct connection *connection = stream->data;

    if (length < 0)
        lose(connection, length == UV_EOF ? "the other end closed" : uv_strerror((int)length));
    else if (length > 0 && connection->events)
        connection->events->received(connection->owner, (uint8_t *)buffer->base, (size_t)length);
}

void connection_pause(struct connection *connection, bool paused)
{
    if (paused)
        uv_read_stop(&connection->io.stream);
    else
        uv_read_start(&connection->io.stream, lend_buffer, bytes_read);
}

static void begin_reading(struct connection *connection)
{
    if (!connection->endpoint.is_serial) {
        uv_tcp_nodelay(&connection->io.tcp, 1);
        uv_tcp_keepalive(&connection->io.tcp, 1, KEEPALIVE_SECONDS);
    }
    connection_pause(connection, false);
}

static void finish_opening(struct connection *connection, int status)
{
    if (!connection->events)
        return;
    if (status < 0) {
        lose(connection, uv_strerror(status));
        return;
    }
    begin_reading(connection);
    connection->events->opened(connection->owner);
}

static void tcp_connected(uv_connect_t *request, int status)
{
    finish_opening(request->handle->data, status);
}

static void connect_to(struct connection *connection, const struct sockaddr *address)
{
    const int status =
        uv_tcp_connect(&connection->connecting, &connection->io.tcp, address, tcp_connected);

    if (status < 0)
        lose(connection, uv_strerror(status));
}

static void resolve_name(void *owner)
{
    struct connection *connection = owner;
    const struct endpoint *endpoint = &connection->endpoint;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};

    connection->lookup_error = getaddrinfo(endpoint->name, number_format(endpoint->port).text,
                                           &hints, &connection->addresses);
}

static void name_resolved(void *owner)
{
    struct connection *connection = owner;

    if (connection->lookup_error) {
        lose(connection, gai_strerror(connection->lookup_error));
    } else {
        if (connection->events)
            connect_to(connection, address_prefer(connection->addresses)->ai_addr);
        freeaddrinfo(connection->addresses);
    }
    release(connection);
}

static void open_tcp(struct connection *connection)
{
    struct sockaddr_in address;

    if (uv_ip4_addr(connection->endpoint.name, connection->endpoint.port, &address) == 0) {
        connect_to(connection, (const struct sockaddr *)&address);
        return;
    }
    connection->holds++;
    pool_run_lookup(resolve_name, name_resolved, connection);
}

static void open_serial_port(void *owner)
{
    struct connection *connection = owner;

    serial_open(&connection->endpoint, &connection->serial, &connection->failure);
}

static void serial_port_opened(void *owner)
{
    struct connection *connection = owner;

    if (connection->serial.fd < 0) {
        lose(connection, connection->failure.text);
    } else if (connection->events) {
        /* libuv closes its own copy; the last close, which may block, is left to the pool. */
        const int copy = fcntl(connection->serial.fd, F_DUPFD_CLOEXEC, 3);

        finish_opening(connection, copy < 0 ? UV_EMFILE : uv_pipe_open(&connection->io.pipe, copy));
    }
    release(connection);
}

static struct connection *new_connection(const struct endpoint *endpoint)
{
    struct connection *connection = memory_new(1, sizeof *connection);

    connection->endpoint = *endpoint;
    connection->serial.fd = -1;
    connection->holds = 1;
    if (endpoint->is_serial)
        uv_pipe_init(loop_uv(), &connection->io.pipe, 0);
    else
        uv_tcp_init(loop_uv(), &connection->io.tcp);
    connection->io.handle.data = connection;
    return connection;
}

struct connection *connection_open(const struct endpoint *endpoint,
                                   const struct connection_events *events, void *owner)
{
    struct connection *connection = new_connection(endpoint);

    connection->events = events;
    connection->owner = owner;
    if (endpoint->is_serial) {
        connection->holds++;
        pool_run(open_serial_port, serial_port_opened, connection);
    } else {
        open_tcp(connection);
    }
    return connection;
}

struct connection *connection_accept(uv_stream_t *listener)
{
    struct connection *connection = new_connection(&(struct endpoint){0});

    if (uv_accept(listener, &connection->io.stream) == 0)
        return connection;
    connection_close(connection);
    return NULL;
}

void connection_adopt(struct connection *connection, const struct connection_events *events,
                      void *owner)
{
    connection->events = events;
    connection->owner = owner;
    connection->accepted = true;
    begin_reading(connection);
}

static void queued_write_ended(uv_write_t *request, int status)
{
    if (status < 0)
        lose(request->handle->data, uv_strerror(status));
    free(request);
}

static int queue_write(struct connection *connection, const char *bytes, size_t length)
{
    struct queued_write *queued = memory_new(1, sizeof *queued + length);
    const uv_buf_t buffer = {.base = memcpy(queued->bytes, bytes, length), .len = length};
    const int status =
        uv_write(&queued->request, &connection->io.stream, &buffer, 1, queued_write_ended);

    if (status < 0)
        free(queued);
    return status;
}

void connection_write(struct connection *connection, const void *bytes, size_t length)
{
    const uv_buf_t buffer = {.base = (char *)bytes, .len = length};
    int status = uv_try_write(&connection->io.stream, &buffer, 1);

    if (status == UV_EAGAIN)
        status = 0;
    if (status >= 0 && (size_t)status < length)
        status = queue_write(connection, buffer.base + status, length - (size_t)status);
    if (status < 0)
        lose(connection, uv_strerror(status));
}

size_t connection_backlog(const struct connection *connection)
{
    return uv_stream_get_write_queue_size(&connection->io.stream);
}

bool connection_peer(const struct connection *connection, struct sockaddr_storage *address)
{
    int length = sizeof *address;

    return !connection->endpoint.is_serial &&
           uv_tcp_getpeername(&connection->io.tcp, (struct sockaddr *)address, &length) == 0;
}

dev_t connection_terminal(const struct connection *connection)
{
    struct stat status;

    if (connection->serial.fd < 0 || fstat(connection->serial.fd, &status) != 0)
        return 0;
    return status.st_rdev;
}
