/* A SCIPE controller: getting into step with it, and discovering its objects. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/core/publish.h"
#include "devices/drivers/list.h"
#include "devices/drivers/scipe/client.h"
#include "proto/text/log.h"
#include "proto/text/number.h"

enum {
    OBJECTS_MAX = 10000
};

enum {
    DISCOVER,
    PREFIX,
    CLOCK
};

struct family {
    const char *section;
    const char *count_verb;
    const char *name_verb;
};

static const struct family FAMILIES[] = {
    {"actuator", "actcnt", "actname"},
    {"detector", "detcnt", "detname"},
};

struct session {
    struct scipe_object server; /* the object "scipe" */
    struct scipe_object found;  /* the one being discovered */
    struct file *files;
    size_t family;
    long count;
    long index; /* from 1 */
    char name[SCIPE_NAME_MAX + 1];
};

static void discover_next(struct session *session);

double scipe_controller_clock(const struct controller *controller)
{
    const struct session *session = controller->session;

    return file_number(&session->files[CLOCK]);
}

/* True if a section already stands for this object, under whatever name. */
static bool is_mounted(const struct session *session)
{
    const char *controller = session->server.controller->device->name;

    for (const struct device *device = device_first(); device; device = device_next(device)) {
        const struct file *address = device_file(device, "address");

        if (address && strcmp(file_text(address), session->name) == 0 &&
            device_file(device, "controller") &&
            strcmp(file_text(device_file(device, "controller")), controller) == 0)
            return true;
    }
    return false;
}

static void report_unmounted(const struct session *session, const char *why)
{
    log_warning("%s: %s is not mounted: %s", session->server.controller->device->name,
                session->name, why);
}

static void mount_object(const struct session *session, const char *dim)
{
    const struct origin origin = {.file = "discovery"};
    char *name = text_format("%s%s", file_text(&session->files[PREFIX]), session->name);
    struct spec *spec = spec_new(FAMILIES[session->family].section, name, origin, NULL);
    struct failure failure;

    spec_set(spec, "controller", session->server.controller->device->name, origin);
    spec_set(spec, "address", session->name, origin);
    spec_set(spec, "dim", dim, origin);
    if (beamline_add(spec, &failure))
        report_unmounted(session, failure.text);
    free(name);
}

static void take_dim(void *owner, const struct link_reply *raw)
{
    struct session *session = CONTAINER_OF(owner, struct session, found);
    struct failure failure;
    struct value dim = value_of_number(1);

    if (scipe_expect_numbers(&session->found, raw, &dim, &failure) && failure.code != ENOTSUP)
        report_unmounted(session, failure.text);
    else
        mount_object(session, number_format(value_number(&dim)).text);
    value_release(&dim);
    discover_next(session);
}

static void take_name(void *owner, const struct link_reply *raw)
{
    struct session *session = owner;
    struct scipe_reply reply = {0};
    struct failure failure;

    if (scipe_expect(&session->server, raw, SCIPE_RESULT, SCIPE_RESULT, &reply, &failure)) {
        controller_drop(session->server.controller, "discovery failed: %s", failure.text);
        return;
    }

    const bool is_valid = scipe_name_is_valid(buffer_text(&reply.text));
    snprintf(session->name, sizeof session->name, "%s", buffer_text(&reply.text));
    buffer_free(&reply.text);
    if (!is_valid)
        report_unmounted(session, "that is not a SCIPE name");
    if (is_valid && !is_mounted(session))
        scipe_send(&session->found, LINK_NEXT, "dim", NULL, 0, take_dim);
    else
        discover_next(session);
}

static void take_count(void *owner, const struct link_reply *raw)
{
    struct session *session = owner;
    struct scipe_reply reply = {0};
    struct failure failure;

    session->index = 0;
    if (scipe_expect(&session->server, raw, SCIPE_RESULT, SCIPE_RESULT, &reply, &failure))
        controller_drop(session->server.controller, "discovery failed: %s", failure.text);
    else if (!number_parse_whole(buffer_text(&reply.text), 0, OBJECTS_MAX, &session->count))
        controller_drop(session->server.controller,
                        "'%.20s' is not a number of objects from 0 to %d", buffer_text(&reply.text),
                        OBJECTS_MAX);
    else
        discover_next(session);
    buffer_free(&reply.text);
}

static void discover_next(struct session *session)
{
    if (session->index < session->count) {
        const double index = (double)++session->index;

        scipe_send(&session->server, LINK_NEXT, FAMILIES[session->family].name_verb, &index, 1,
                   take_name);
    } else if (++session->family < COUNT_OF(FAMILIES)) {
        scipe_send(&session->server, LINK_NEXT, FAMILIES[session->family].count_verb, NULL, 0,
                   take_count);
    } else {
        controller_ready(session->server.controller);
    }
}

/* Throws away each line until one is, or is not, a result that consists of numbers. */
static ssize_t frame_marker(const uint8_t *bytes, size_t length, bool numeric)
{
    const ssize_t line = scipe_frame(bytes, length, NULL);
    struct scipe_reply reply;

    if (line <= 0)
        return line;
    if (!scipe_parse_reply(bytes, (size_t)line, &reply))
        return -line;

    const bool is_numeric =
        reply.code == SCIPE_RESULT && scipe_parse_numbers(buffer_text(&reply.text), NULL, 0) > 0;
    buffer_free(&reply.text);
    return is_numeric == numeric ? line : -line;
}

static ssize_t frame_words(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_marker(bytes, length, false);
}

static ssize_t frame_number(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_marker(bytes, length, true);
}

static void send_marker(struct session *session, const char *line, link_framer *frame,
                        scipe_callback *done)
{
    link_send(session->server.controller->link,
              &(struct link_message){line, strlen(line), LINK_NEXT, frame, .done = done,
                                     .owner = session});
}

static void take_second_marker(void *owner, const struct link_reply *raw)
{
    struct session *session = owner;

    session->family = 0;
    if (raw->failure)
        return;
    if (file_flag(&session->files[DISCOVER]))
        take_count(session, raw);
    else
        controller_ready(session->server.controller);
}

static void take_first_marker(void *owner, const struct link_reply *raw)
{
    const struct session *session = owner;
    struct scipe_reply reply = {0};

    if (raw->failure || !scipe_parse_reply(raw->bytes, raw->length, &reply))
        return;
    if (reply.code == SCIPE_RESULT)
        device_describe(session->server.device, buffer_text(&reply.text));
    buffer_free(&reply.text);
    send_marker(owner, "scipe actcnt\r\n", frame_number, take_second_marker);
}

/* A stale reply may pass for one of the two markers, but then the true one fails the other. */
static void greet(struct controller *controller)
{
    send_marker(controller->session, "scipe desc\r\n", frame_words, take_first_marker);
}

static const struct attribute CONTROLLER_KEYS[] = {
    [DISCOVER] = {"discover", TYPE_FLAG, ATTR_KEY, .help = "mount every object that it has"},
    [PREFIX] = {"prefix", TYPE_TEXT, ATTR_KEY,
                .help = "put before the names of discovered objects"},
    [CLOCK] = {"clock", TYPE_NUMBER, ATTR_KEY, "Hz",
               "send presets as whole ticks of this clock; 0 sends seconds", .most = 1e12},
};

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(CONTROLLER_KEYS), .destroy = free};
    struct session *session = memory_new(1, sizeof *session);

    session->server = (struct scipe_object){controller, controller->device, .name = "scipe"};
    session->found = (struct scipe_object){controller, controller->device, .name = session->name};
    session->files = spec_add_part(spec, controller->device, NULL, &PART, session)->files;
    controller->session = session;
}

static const struct protocol PROTOCOL = {.attach = attach, .greet = greet};

const struct driver SCIPE_DRIVER = {
    .name = "scipe",
    .protocol = &PROTOCOL,
    .attach_axis = scipe_attach_axis,
    .attach_detector = scipe_attach_detector,
    .attach_point = scipe_attach_point,
    .attach_amplifier = scipe_attach_amplifier,
};
