/* Matching DCSS's list of devices with ours, and mounting the rest. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "devices/drivers/dcs/dcss.h"
#include "proto/text/log.h"

enum {
    SERVER_NAMES_MAX = 64 * 1024 /* bytes */
};

static const char *const SECTIONS[] = {
    [DCS_REAL_MOTOR] = "actuator", [DCS_PSEUDO_MOTOR] = "actuator", [DCS_ION_CHAMBER] = "detector",
    [DCS_SHUTTER] = "shutter",     [DCS_OPERATION] = "operation",   [DCS_ENCODER] = "encoder",
    [DCS_STRING] = "value",
};

static const char *controller_name(const struct catalogue *catalogue)
{
    return catalogue->remote->controller->device->name;
}

void catalogue_begin(struct catalogue *catalogue)
{
    buffer_free(&catalogue->offline_servers);
    LIST_EACH (node, &catalogue->remote->items) {
        struct item *item = item_at(node);

        item->server[0] = '\0';
        if (item->type)
            failure_set(&item->absence, EHOSTDOWN, "%s has no %s named %s",
                        controller_name(catalogue), dcs_type_word(item->type), item->name);
    }
}

static char *find_offline(const struct catalogue *catalogue, const char *server)
{
    char *wanted = text_format(" %s ", server);
    char *found = strstr(buffer_text(&catalogue->offline_servers), wanted);

    free(wanted);
    return found;
}

static void judge_presence(const struct catalogue *catalogue, struct item *item)
{
    struct failure why;

    failure_set(&why, EHOSTDOWN, "its hardware server, %s, is not connected to %s", item->server,
                controller_name(catalogue));
    item_set_absence(item, find_offline(catalogue, item->server) ? &why : NULL);
}

static void take_server(struct catalogue *catalogue, const char *server, bool is_online)
{
    struct buffer *names = &catalogue->offline_servers;
    char *listed = find_offline(catalogue, server);

    /* Another beamfs tells of each device. */
    if (catalogue->remote->is_beamfs || !dcs_name_is_valid(server) || is_online == !listed)
        return;
    if (listed) {
        const size_t length = strlen(server) + 2;

        memmove(listed, listed + length, strlen(listed + length));
        buffer_truncate(names, names->length - length);
    } else if (names->length < SERVER_NAMES_MAX) {
        buffer_printf(names, " %s ", server);
    }
    LIST_EACH (node, &catalogue->remote->items) {
        if (strcmp(item_at(node)->server, server) == 0)
            judge_presence(catalogue, item_at(node));
    }
}

static void mount_device(const struct catalogue *catalogue, const char *name, enum dcs_type type)
{
    const struct origin origin = {.file = "discovery"};
    char *own_name = text_format("%s%s", file_text(catalogue->prefix), name);
    struct spec *spec = spec_new(SECTIONS[type], own_name, origin, NULL);
    struct failure failure;

    spec_set(spec, "controller", controller_name(catalogue), origin);
    spec_set(spec, "address", name, origin);
    if (type == DCS_PSEUDO_MOTOR)
        spec_set(spec, "pseudo", "1", origin);
    if (type == DCS_STRING)
        spec_set(spec, "type", "string", origin);
    /* Every client of DCSS hears each reading. */
    if (type == DCS_ENCODER)
        spec_set(spec, "poll", "2", origin);
    if (beamline_add(spec, &failure))
        log_warning("%s: %.60s is not mounted: %s", controller_name(catalogue), name, failure.text);
    free(own_name);
}

static void take_device(const struct catalogue *catalogue, enum dcs_type type,
                        const struct dcs_message *message)
{
    const char *name = dcs_argument(message, 0);
    struct item *item = item_find(catalogue->remote, name);

    if (!item && file_flag(catalogue->discover) && !catalogue->remote->controller->online) {
        mount_device(catalogue, name, type);
        item = item_find(catalogue->remote, name);
    }
    if (!item || item->server[0] || strcmp(SECTIONS[item->type], SECTIONS[type]) != 0)
        return;
    snprintf(item->server, sizeof item->server, "%s", dcs_argument(message, 1));
    judge_presence(catalogue, item);
}

/* The runs of an older DCSS are taken as the strings that they later became. */
static void take_run(const struct catalogue *catalogue, enum dcs_type type,
                     const struct dcs_message *message)
{
    const bool is_named = type == DCS_RUN;
    char *text =
        text_format("configure_string %s " DCS_SELF " %s",
                    is_named ? dcs_argument(message, 0) : "runs", dcs_rest(message, is_named));
    struct dcs_message as_string = dcs_message_parse(text, "");

    take_device(catalogue, DCS_STRING, &as_string);
    remote_take_report(catalogue->remote, &as_string);
    dcs_message_free(&as_string);
    free(text);
}

bool catalogue_take(struct catalogue *catalogue, const struct dcs_message *message)
{
    enum dcs_type type = DCS_STRING;

    if (!dcs_type_of_word(message->verb + strlen("configure_"), &type))
        return false;
    if (type == DCS_SERVER)
        take_server(catalogue, dcs_argument(message, 0),
                    strcmp(dcs_argument(message, 2), "online") == 0);
    else if (type == DCS_RUN || type == DCS_RUNS)
        take_run(catalogue, type, message);
    else
        take_device(catalogue, type, message);
    return type == DCS_SERVER || type == DCS_RUN || type == DCS_RUNS;
}
