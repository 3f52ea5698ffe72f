#include "devices/drivers/epics/epics.h"

#include <stdlib.h>
#include <string.h>

#include "devices/drivers/epics/bundle.h"
#include "devices/drivers/epics/libca.h"
#include "devices/drivers/list.h"
#include "proto/text/words.h"

#define USUAL_TIMEOUT 5.0

/* Leaves room for the fields and suffixes that drivers add. */
enum {
    NAME_LENGTH_MAX = 100
};

enum {
    SEARCH,
    TIMEOUT,
    LIBRARY
};

static double timeout = USUAL_TIMEOUT;
static bool library_is_checked;

double epics_timeout(void)
{
    return timeout;
}

/* libca reads its settings from the environment, which may change only before there are threads. */
void epics_check_library(struct spec *spec)
{
    struct failure failure;

    if (library_is_checked)
        return;
    library_is_checked = true;
    /* With no repeater, nothing else tells a client that an IOC is back. This is libca's least. */
    setenv("EPICS_CA_MAX_SEARCH_PERIOD", "60", 0);

    char *path = spec_path(spec, "library");
    if (libca_find(path, &failure))
        spec_error(spec, path ? "library" : "driver", "%s", failure.text);
    free(path);
}

void epics_check_name(struct spec *spec, const char *key, const char *name)
{
    if (!*name || strlen(name) > NAME_LENGTH_MAX || strpbrk(name, " \t"))
        spec_error(spec, key, "the name of a PV has 1 to %d characters, and no space",
                   NAME_LENGTH_MAX);
}

const char *epics_named_pv(struct spec *spec, const char *key)
{
    const char *name = spec_value(spec, key);

    if (name)
        epics_check_name(spec, key, name);
    return name;
}

char *epics_record_name(const char *address)
{
    const char *dot = strrchr(address, '.');

    return dot && strcmp(dot, ".VAL") == 0 ? text_copy_length(address, (size_t)(dot - address))
                                           : text_copy(address);
}

void epics_adopt_units(struct device *device, const struct remote *remote)
{
    struct dbr_context context = remote_facts(remote)->context;

    text_make_printable(context.units);
    if (device->units && !device->units->configured &&
        strcmp(device_units(device), context.units) != 0)
        publish_text(device->units, context.units);
}

static int write_search(void *owner, struct request *request)
{
    struct words words = words_split_at(request->text, " \t,");
    struct buffer list = {0};
    struct endpoint endpoint;
    int error = 0;

    (void)owner;
    for (size_t i = 0; !error && i < words.count; i++) {
        error = endpoint_parse_listen(words.word[i], CA_PORT, &endpoint, &request->failure);
        if (!error)
            buffer_printf(&list, "%s:%d ", endpoint.name, endpoint.port);
    }
    setenv("EPICS_CA_AUTO_ADDR_LIST", "NO", 1);
    setenv("EPICS_CA_ADDR_LIST", buffer_text(&list), 1);
    buffer_free(&list);
    words_free(&words);
    return error ? error : setting_accept(request);
}

static int write_timeout(void *owner, struct request *request)
{
    (void)owner;
    timeout = request->value.number;
    return setting_accept(request);
}

static const struct attribute EPICS_FILES[] = {
    [SEARCH] = {"search", TYPE_TEXT, ATTR_FIXED, .write = write_search,
                .help = "HOST[:PORT]...: look for PVs only there, whatever the environment says"},
    [TIMEOUT] = {"timeout", TYPE_NUMBER, ATTR_FIXED, "s", "the time that an IOC has to answer",
                 write_timeout, .initial = USUAL_TIMEOUT, .least = 0.01, .most = 3600},
    [LIBRARY] = {"library", TYPE_TEXT, ATTR_KEY,
                 .help = "the path of libca, if it is not among the system's libraries"},
};

static void build(struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(EPICS_FILES)};

    if (*spec->name) {
        spec_abandon(spec, NULL, "[epics] takes no name; for the server, write [serve epics]");
        return;
    }
    spec_add_part(spec, system_device(), "epics", &PART, NULL);
    if (spec_find(spec, "library"))
        epics_check_library(spec);
}

const struct section_type EPICS_SECTION = {"epics", STAGE_CONTROLLERS, build};

static void attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    if (binding->device->dim != 1)
        spec_abandon(spec, "dim", "an EPICS actuator has one dimension");
    else if (spec_find(spec, "pv.readback"))
        epics_pair_attach(axis, binding, spec);
    else
        epics_motor_attach(axis, binding, spec);
}

/* An analog one is left to be served as a point. */
static void attach_detector(struct detector *detector, const struct binding *binding,
                            struct spec *spec)
{
    if (!detector_is_analog(detector))
        epics_scaler_attach(detector, binding, spec);
}

const struct driver EPICS_DRIVER = {
    .name = "epics",
    .attach_axis = attach_axis,
    .attach_detector = attach_detector,
    .attach_point = epics_point_attach,
    .attach_analyser = epics_mca_attach,
    .attach_area = epics_area_attach,
};
