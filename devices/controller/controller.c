#include "devices/controller/controller.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

#include "devices/controller/driver.h"
#include "devices/core/common.h"
#include "devices/core/request.h"
#include "devices/core/stream.h"
#include "proto/text/log.h"

enum {
    TRAFFIC_SHOWN_MAX = 4096,
    GARBLE_SHOWN_MAX = 40
};

enum {
    CONNECTING,
    ONLINE,
    OFFLINE
};

enum {
    STATUS,
    DRIVER,
    LINK,
    TIMEOUT,
    GAP,
    TRAFFIC,
    REQUESTS,
    TIMEOUTS,
    CONNECTS,
    BYTES_SENT,
    BYTES_RECEIVED,
    BYTES_DISCARDED,
    FILE_COUNT,
};

struct controller *controller_of(const struct device *device)
{
    return device_model(device, "controller");
}

double controller_timeout(const struct controller *controller)
{
    return file_number(&controller->files[TIMEOUT]);
}

int controller_check_online(const struct controller *controller, struct failure *failure)
{
    if (!controller->online)
        return fail(failure, EHOSTDOWN, "%s is offline", controller->device->name);
    return 0;
}

uint64_t controller_connection(const struct controller *controller)
{
    return link_counters(controller->link)->connects;
}

static struct poller *poller_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct poller, node);
}

void controller_add_poller(struct controller *controller, struct poller *poller)
{
    list_append(&controller->pollers, &poller->node);
    if (controller->online)
        poller_resume(poller);
    else if (controller->why_offline.code)
        poller_suspend(poller, &controller->why_offline);
}

void controller_ready(struct controller *controller)
{
    if (controller->link) {
        link_ready(controller->link);
        if (!link_is_up(controller->link))
            return;
    }
    if (controller->why_offline.code)
        log_info("%s is online", controller->device->name);
    controller->online = true;
    device_report(controller->device, NULL);
    publish_number(&controller->files[STATUS], ONLINE);
    LIST_EACH (node, &controller->pollers)
        poller_resume(poller_of(node));
}

static void went_down(void *owner, const struct failure *why)
{
    struct controller *controller = owner;
    const bool is_news = file_number(&controller->files[STATUS]) != OFFLINE;

    controller->online = false;
    failure_set(&controller->why_offline, why->code == ETIMEDOUT ? ETIMEDOUT : EHOSTDOWN,
                "%s is offline: %s", controller->device->name, why->text);
    device_report(controller->device, &controller->why_offline);
    publish_number(&controller->files[STATUS], OFFLINE);
    if (controller->protocol->down && controller->session)
        controller->protocol->down(controller);
    if (!is_news)
        return;
    log_warning("%s", controller->why_offline.text);
    LIST_EACH (node, &controller->pollers)
        poller_suspend(poller_of(node), &controller->why_offline);
}

void controller_drop(struct controller *controller, const char *format, ...)
{
    struct failure why = {.code = EIO};
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(why.text, sizeof why.text, format, arguments);
    va_end(arguments);
    if (controller->link)
        link_drop(controller->link, &why);
    else
        went_down(controller, &why);
}

void controller_drop_garbled(struct controller *controller, const struct link_reply *reply)
{
    struct buffer shown = {0};

    buffer_add_escaped(&shown, reply->bytes,
                       reply->length < GARBLE_SHOWN_MAX ? reply->length : GARBLE_SHOWN_MAX);
    controller_drop(controller, "the reply \"%s\" makes no sense", buffer_text(&shown));
    buffer_free(&shown);
}

void controller_note_traffic(struct controller *controller, bool sent, const uint8_t *bytes,
                             size_t length)
{
    struct buffer line = {0};

    if (list_empty(&controller->traffic_readers))
        return;
    line_add_time(&line, clock_wall());
    buffer_add_text(&line, sent ? "> " : "< ");
    buffer_add_escaped(&line, bytes, length < TRAFFIC_SHOWN_MAX ? length : TRAFFIC_SHOWN_MAX);
    if (length > TRAFFIC_SHOWN_MAX)
        buffer_printf(&line, " [%zu bytes in all]", length);
    buffer_add_char(&line, '\n');
    streams_add(&controller->traffic_readers, &line);
    buffer_free(&line);
}

static void note_traffic(void *owner, bool sent, const uint8_t *bytes, size_t length)
{
    controller_note_traffic(owner, sent, bytes, length);
}

static void connected(void *owner)
{
    struct controller *controller = owner;

    if (controller->protocol->greet && controller->session)
        controller->protocol->greet(controller);
    else
        controller_ready(controller);
}

static size_t take_unasked(void *owner, const uint8_t *bytes, size_t length)
{
    struct controller *controller = owner;

    return controller->session ? controller->protocol->unasked(controller, bytes, length) : length;
}

static void apply_timing(const struct controller *controller)
{
    if (controller->link)
        link_set_timing(controller->link, controller_timeout(controller),
                        fmax(file_number(&controller->files[GAP]), controller->least_gap));
}

void controller_require_gap(struct controller *controller, double seconds)
{
    controller->least_gap = seconds;
    apply_timing(controller);
}

void controller_release(struct controller *controller, const struct failure *why)
{
    /* It is no news that a link which was closed on purpose is down. */
    publish_number(&controller->files[STATUS], OFFLINE);
    link_suspend(controller->link, why);
}

static int write_timing(void *owner, struct request *request)
{
    setting_accept(request);
    apply_timing(owner);
    return 0;
}

static int write_link(void *owner, struct request *request)
{
    struct controller *controller = owner;

    if (endpoint_parse(request->text, &controller->protocol->defaults, &controller->endpoint,
                       &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

/* Counted in the link and read on demand, so that traffic costs no publishing. */
static int read_counter(void *owner, struct request *request)
{
    const struct controller *controller = owner;
    const struct link_counters counters =
        controller->link ? *link_counters(controller->link) : (struct link_counters){0};
    const uint64_t counts[FILE_COUNT] = {
        [REQUESTS] = counters.requests,
        [TIMEOUTS] = counters.timeouts,
        [CONNECTS] = counters.connects,
        [BYTES_SENT] = counters.bytes_sent,
        [BYTES_RECEIVED] = counters.bytes_received,
        [BYTES_DISCARDED] = counters.bytes_discarded,
    };

    buffer_printf(&request->reply, "%ju\n", (uintmax_t)counts[request->file - controller->files]);
    return 0;
}

static void open_traffic(void *owner, struct stream *stream)
{
    struct controller *controller = owner;

    list_append(&controller->traffic_readers, &stream->source_node);
}

static const char *const STATUS_WORDS[] = {"connecting", "online", "offline", NULL};

static const struct attribute CONTROLLER_FILES[FILE_COUNT] = {
    [STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "the state of the link",
                .choices = STATUS_WORDS},
    [DRIVER] = {"driver", TYPE_TEXT, ATTR_FIXED, .help = "the protocol that it speaks"},
    [LINK] = {"link", TYPE_TEXT, ATTR_FIXED, .write = write_link,
              .help = "tcp://HOST:PORT, or serial://PATH?baud=9600&format=8N1&flow=none"},
    [TIMEOUT] = {"timeout", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                 "the time allowed for a connection or a reply", write_timing, .initial = 2,
                 .least = 0.001, .most = 3600},
    [GAP] = {"gap", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
             "the least silence before each message", write_timing, .most = 60},
    [TRAFFIC] = {"traffic", TYPE_STREAM, ATTR_WAITS | ATTR_STAFF, .open = open_traffic,
                 .help = "TIME > BYTES for what is sent, TIME < BYTES for what is received"},
    [REQUESTS] = {"requests", TYPE_INTEGER, ATTR_READ, .help = "messages sent",
                  .read = read_counter},
    [TIMEOUTS] = {"timeouts", TYPE_INTEGER, ATTR_READ, .read = read_counter,
                  .help = "replies and connections that did not come in time"},
    [CONNECTS] = {"connects", TYPE_INTEGER, ATTR_READ, .help = "times that it has come online",
                  .read = read_counter},
    [BYTES_SENT] = {"bytes_sent", TYPE_INTEGER, ATTR_READ, .help = "bytes sent",
                    .read = read_counter},
    [BYTES_RECEIVED] = {"bytes_received", TYPE_INTEGER, ATTR_READ, .help = "bytes received",
                        .read = read_counter},
    [BYTES_DISCARDED] = {"bytes_discarded", TYPE_INTEGER, ATTR_READ, .read = read_counter,
                         .help = "bytes that came late or unasked, and were thrown away"},
};

static void resolve(void *owner, struct spec *spec)
{
    const struct controller *controller = owner;

    if (!controller->protocol->without_link && !spec->abandoned && !spec_find(spec, "link"))
        spec_error(spec, NULL, "%s needs a link, such as link = tcp://HOST:PORT", spec->name);
}

static void start(void *owner)
{
    static const struct link_events QUIET = {connected, went_down, NULL, note_traffic};
    static const struct link_events TALKATIVE = {connected, went_down, take_unasked, note_traffic};
    struct controller *controller = owner;

    if (controller->protocol->without_link)
        return;
    controller->link = link_new(&controller->endpoint,
                                controller->protocol->unasked ? &TALKATIVE : &QUIET, controller);
    apply_timing(controller);
}

static bool starting(void *owner)
{
    const struct controller *controller = owner;

    return file_number(&controller->files[STATUS]) == CONNECTING;
}

static bool busy(void *owner)
{
    const struct controller *controller = owner;

    return link_has_commands(controller->link);
}

static void stop(void *owner)
{
    struct controller *controller = owner;

    link_free(controller->link);
    controller->link = NULL;
}

static const struct part_type CONTROLLER_PART = {
    ATTRIBUTES(CONTROLLER_FILES),
    .resolve = resolve,
    .start = start,
    .starting = starting,
    .busy = busy,
    .stop = stop,
    .destroy = free,
};

static struct controller *controller_new(struct spec *spec, const char *kind,
                                         const struct protocol *protocol)
{
    struct controller *controller = memory_new(1, sizeof *controller);

    controller->device = spec_add_device(spec, kind, controller);
    if (!controller->device) {
        free(controller);
        return NULL;
    }
    controller->device->on_link = true;
    controller->protocol = protocol;
    controller->files =
        spec_add_part(spec, controller->device, NULL, &CONTROLLER_PART, controller)->files;
    if (protocol->timeout > 0)
        publish_number(&controller->files[TIMEOUT], protocol->timeout);
    publish_number(&controller->files[GAP], protocol->gap);
    for (size_t i = LINK; protocol->without_link && i < FILE_COUNT; i++)
        file_hide(&controller->files[i], i != TIMEOUT && i != TRAFFIC);
    return controller;
}

struct controller *controller_new_for_kind(struct spec *spec, const char *kind,
                                           const struct protocol *protocol)
{
    struct controller *controller = controller_new(spec, kind, protocol);

    if (controller) {
        file_hide(&controller->files[STATUS], true);
        file_hide(&controller->files[DRIVER], true);
    }
    return controller;
}

static void build(struct spec *spec)
{
    static const struct protocol UNKNOWN = {0};
    const struct driver *driver = driver_from_spec(spec);

    if (driver && !driver->protocol)
        spec_abandon(spec, "driver", "the driver %s needs no controller: name it in each device",
                     driver->name);

    const bool usable = driver && driver->protocol;
    struct controller *controller =
        controller_new(spec, "controller", usable ? driver->protocol : &UNKNOWN);
    if (!controller || !usable)
        return;
    controller->driver = driver;
    if (driver->protocol->attach)
        driver->protocol->attach(controller, spec);
}

const struct section_type CONTROLLER_SECTION = {"controller", STAGE_CONTROLLERS, build};
