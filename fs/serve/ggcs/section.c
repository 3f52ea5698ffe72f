/* [serve ggcs]: its files, and the devices that they name. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector.h"
#include "fs/serve/doors.h"
#include "fs/serve/ggcs/server.h"

static int write_sign(void *owner, struct request *request)
{
    (void)owner;
    if (fabs(request->value.number) != 1)
        return fail(&request->failure, EINVAL, "a sign is 1 or -1");
    return setting_accept(request);
}

static int write_cut(void *owner, struct request *request)
{
    const struct ggcs_server *server = owner;
    const bool is_low = (request->file - server->files) % GGCS_AXIS_FILES == GGCS_LOW_CUT;
    const double low = is_low ? request->value.number : file_number(request->file - 1);
    const double high = is_low ? file_number(request->file + 1) : request->value.number;

    if (low >= high)
        return fail(&request->failure, ERANGE, "the low cut must be below the high cut");
    return setting_accept(request);
}

enum {
    CALIBRATION = ATTR_SETTING | ATTR_STAFF,
    CUT = CALIBRATION | ATTR_OR_NONE
};

#define ANY_ANGLE .least = -1e6, .most = 1e6

/* clang-format off */
#define AXIS_ROWS(axis, number) \
    {axis, TYPE_TEXT, ATTR_FIXED, .help = "the actuator that is axis " number}, \
    {axis "_offset", TYPE_NUMBER, CALIBRATION, "deg", "the actuator's position at angle 0", \
     ANY_ANGLE}, \
    {axis "_sign", TYPE_NUMBER, CALIBRATION, .write = write_sign, .initial = 1, \
     .help = "1, or -1 if the actuator runs against the angle"}, \
    {axis "_low_cut", TYPE_NUMBER, CUT, "deg", "a position below this gains a turn; or none", \
     write_cut, .initial = -INFINITY, ANY_ANGLE}, \
    {axis "_high_cut", TYPE_NUMBER, CUT, "deg", "a position above this loses a turn; or none", \
     write_cut, .initial = INFINITY, ANY_ANGLE}
/* clang-format on */

static const struct attribute SERVER_FILES[] = {
    AXIS_ROWS("two_theta", "1"),
    AXIS_ROWS("omega", "2"),
    AXIS_ROWS("phi", "3"),
    AXIS_ROWS("kappa", "4"),
    [GGCS_FIRST_SWITCH] = {"fast_shutter", TYPE_TEXT, ATTR_FIXED,
                           .help = "the shutter or output that W+1 opens"},
    {"slow_shutter", TYPE_TEXT, ATTR_FIXED, .help = "the shutter or output that W+3 opens"},
    {"trigger", TYPE_TEXT, ATTR_FIXED, .help = "the output or shutter that W+7 turns on"},
    [GGCS_MONITOR] = {"monitor", TYPE_TEXT, ATTR_FIXED,
                      .help = "the detector that counts while the fast shutter is open"},
    [GGCS_MONITOR_CHANNEL] = {"monitor_channel", TYPE_TEXT, ATTR_FIXED,
                              .help = "the name of its channel; empty for the first"},
    [GGCS_MAX_EXPOSURE] = {"max_exposure", TYPE_NUMBER, ATTR_FIXED, "s",
                           "the preset that the monitor is started with", .initial = 3600,
                           .least = 0.001, .most = 1e6},
    [GGCS_ERROR_STATUS] = {"error_status", TYPE_INTEGER, ATTR_FIXED, .most = 65535,
                           .help = "the last number of a U0 reply after a failed drive"},
    [GGCS_ERROR] = {"error", TYPE_TEXT, ATTR_READ, .help = "the last command that failed, and why"},
    [GGCS_FAILURES] = {"failures", TYPE_INTEGER, ATTR_READ, .help = "commands that have failed"},
};

/* NULL if the key is not given, or, having been reported, names no device of either kind. */
static struct device *named_device(struct spec *spec, const struct file *key, const char *kind,
                                   const char *other_kind)
{
    const char *name = file_attribute(key)->name;
    struct device *device = device_find(file_text(key));
    struct failure failure;

    if (!*file_text(key) || (device && other_kind && strcmp(device->kind, other_kind) == 0))
        return device;
    device = device_require(file_text(key), kind, &failure);
    if (!device)
        spec_error(spec, name, "%s: %s", name, failure.text);
    return device;
}

static void resolve_axis(struct ggcs_server *server, struct spec *spec, size_t axis)
{
    const struct file *key = &server->files[axis * GGCS_AXIS_FILES];
    const char *name = file_attribute(key)->name;
    struct device *actuator = named_device(spec, key, "actuator", NULL);

    if (actuator && actuator->dim != 1)
        spec_error(spec, name, "%s: %s has more than one dimension", name, actuator->name);
    for (size_t earlier = 0; actuator && earlier < axis; earlier++) {
        if (server->actuators[earlier] == actuator)
            spec_error(spec, name, "%s: %s is already axis %zu", name, actuator->name, earlier + 1);
    }
    server->actuators[axis] = actuator;
}

static void resolve(void *owner, struct spec *spec)
{
    struct ggcs_server *server = owner;
    const char *channel = file_text(&server->files[GGCS_MONITOR_CHANNEL]);

    for (size_t i = 0; i < GGCS_AXES; i++)
        resolve_axis(server, spec, i);
    for (size_t i = 0; i < GGCS_SWITCHES; i++)
        server->switches[i] =
            named_device(spec, &server->files[GGCS_FIRST_SWITCH + i], "shutter", "output");
    server->monitor = named_device(spec, &server->files[GGCS_MONITOR], "detector", NULL);
    if (server->monitor && *channel && detector_channel(detector_of(server->monitor), channel) < 0)
        spec_error(spec, "monitor_channel", "monitor_channel: %s has no channel '%.40s'",
                   server->monitor->name, channel);
}

static struct ggcs_client *client_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct ggcs_client, node);
}

/* After a halt no waiting command may set things going again. */
static void halt(void *owner, const struct halt *halt)
{
    const struct ggcs_server *server = owner;
    struct failure failure;

    failure_set(&failure, ECANCELED, "the exposure was cut short: %s", halt->cause.text);
    LIST_EACH (node, &server->clients) {
        ggcs_call_off(client_of(node));
        if (halt->everything && ggcs_end_exposure(client_of(node)))
            ggcs_report(client_of(node), &failure);
    }
}

static bool busy(void *owner)
{
    const struct ggcs_server *server = owner;

    LIST_EACH (node, &server->clients) {
        if (ggcs_exposure_needs_leaver(client_of(node)))
            return true;
    }
    return false;
}

static void stop(void *owner)
{
    const struct ggcs_server *server = owner;

    LIST_EACH (node, &server->clients)
        ggcs_client_free(client_of(node));
}

void ggcs_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {
        ATTRIBUTES(SERVER_FILES), .resolve = resolve, .halt = halt, .busy = busy, .stop = stop,
        .destroy = free};
    struct ggcs_server *server = memory_new(1, sizeof *server);

    server->files = spec_add_part(spec, system_device(), folder, &PART, server)->files;
    door_add(spec, folder, &GGCS_PROTOCOL, server);
}
