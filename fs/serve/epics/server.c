/* The section [serve epics], and the records that its clients share. */
#include "fs/serve/epics/server.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "fs/serve/doors.h"
#include "proto/text/words.h"

enum {
    PREFIX_MAX = 60
};

bool server_find(const struct epics_server *server, const char *name, struct pv *pv)
{
    const char *prefix = file_text(&server->files[EPICS_PREFIX]);

    return name && text_starts_with(name, prefix) && pv_find(name + strlen(prefix), pv);
}

void record_stir(struct record *record)
{
    record->stirred_at = clock_wall();
    LIST_EACH (node, &record->channels)
        subscriptions_review(CONTAINER_OF(node, struct channel, in_record));
}

static int compare_records(const void *a, const void *b)
{
    const uintptr_t first = (uintptr_t)((const struct record *)a)->device;
    const uintptr_t second = (uintptr_t)((const struct record *)b)->device;

    return (first > second) - (first < second);
}

static struct record *new_record(struct device *device)
{
    struct record *record = memory_new(1, sizeof *record);

    record->device = device;
    record->anchor = part_of(device->parts.first);
    record->references = 1;
    record->tweak = 1;
    part_hold(record->anchor);
    return record;
}

struct record *server_record(struct epics_server *server, const struct pv *pv)
{
    struct record *const *found =
        tfind(&(struct record){.device = pv->device}, &server->records, compare_records);
    struct record *record = found ? *found : new_record(pv->device);

    if (!found)
        tsearch(record, &server->records, compare_records);
    record->references++;
    return record;
}

void record_release(struct record *record)
{
    if (--record->references > 0)
        return;
    part_release(record->anchor);
    free(record);
}

static int write_prefix(void *owner, struct request *request)
{
    (void)owner;
    if (strlen(request->text) > PREFIX_MAX || strpbrk(request->text, " \t.$\"'"))
        return fail(&request->failure, EINVAL,
                    "a prefix has at most %d characters, and no space, dot, quote or $",
                    PREFIX_MAX);
    return setting_accept(request);
}

static const struct attribute SERVER_FILES[] = {
    [EPICS_PREFIX] = {"prefix", TYPE_TEXT, ATTR_FIXED,
                      .help = "what every PV's name begins with, such as BL5:",
                      .write = write_prefix},
    [EPICS_WRITE] = {"write", TYPE_FLAG, ATTR_FIXED,
                     .help = "clients may write; otherwise they can only read"},
    [EPICS_CHANNELS] = {"channels", TYPE_INTEGER, ATTR_READ | ATTR_QUIET,
                        .help = "connections to PVs that are open now"},
};

static void resolve(void *owner, struct spec *spec)
{
    const struct epics_server *server = owner;

    if (!spec_find(spec, "prefix"))
        spec_error(spec, NULL, "the door needs a prefix for its PVs, such as prefix = BL5:");
    if (spec_find(spec, "link") || door_address(server->door)->ss_family == AF_INET6 ||
        text_starts_with(spec_value(spec, "listen"), "serial:"))
        spec_error(spec, spec_find(spec, "link") ? "link" : "listen",
                   "Channel Access can only listen on an IPv4 address");
}

static void forget_record(void *record)
{
    record_release(record);
}

static void stop(void *owner)
{
    struct epics_server *server = owner;

    tdestroy(server->records, forget_record);
    server->records = NULL;
}

void epics_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(SERVER_FILES), .resolve = resolve,
                                          .stop = stop, .destroy = free};
    struct epics_server *server = memory_new(1, sizeof *server);

    if (!spec_find(spec, "listen"))
        spec_set(spec, "listen", "127.0.0.1:5064", spec->origin);
    server->files = spec_add_part(spec, system_device(), folder, &PART, server)->files;
    server->door = door_add(spec, folder, &EPICS_PROTOCOL, server);
    search_add(spec, folder, server);
}
