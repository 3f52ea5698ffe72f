#include "mountcfg/dcs_import.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/device.h"
#include "mountcfg/dcs_sections.h"
#include "mountcfg/ini_file.h"
#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"

static const char AREA_NAME[] = "detector_image";

static const struct dcs_entry *find(const struct dcs_dump *dump, const char *name,
                                    enum dcs_type type)
{
    const struct dcs_entry *entry = dcs_dump_find(dump, name);

    return entry && entry->type == type ? entry : NULL;
}

static int check_name(const char *name, struct failure *failure)
{
    if (strcmp(name, "system") == 0)
        return fail(failure, EINVAL, "the name 'system' is reserved");
    if (strlen(name) > DCS_NAME_MAX)
        return fail(failure, EINVAL, "a DCS name has at most %d characters", DCS_NAME_MAX);
    return device_check_name(name, failure);
}

static int check_entry(const struct dcs_dump *dump, const struct dcs_entry *entry,
                       struct failure *failure)
{
    const char *server = entry->text[DCS_SERVER_NAME];
    const struct dcs_entry *namesake = dcs_dump_find(dump, server);

    if (check_name(entry->text[DCS_NAME], failure))
        return failure->code;
    if (entry->type == DCS_SERVER || dcs_is_on_self(entry))
        return 0;
    if (namesake && namesake->type != DCS_SERVER)
        return fail(failure, EINVAL, "%s is no hardware server", server);
    return check_name(server, failure) ? failure_about(failure, "its hardware server") : 0;
}

/* The entries that can be imported, and one for each hardware server that lacks its own. */
static struct dcs_dump usable_entries(const struct dcs_dump *dump)
{
    struct dcs_dump usable = {dump->warn, .owner = dump->owner};
    struct failure failure;

    for (size_t i = 0; i < dump->count; i++) {
        const struct dcs_entry *entry = &dump->entries[i];
        const char *server = entry->text[DCS_SERVER_NAME];
        struct dcs_entry copy = *entry;

        if (check_entry(dump, entry, &failure)) {
            dcs_dump_warn(dump, entry->line, "%.60s is left out: %s", entry->text[DCS_NAME],
                          failure.text);
            continue;
        }
        if (strcmp(server, DCS_SELF) != 0 && !dcs_dump_find(dump, server) &&
            !dcs_dump_find(&usable, server)) {
            dcs_dump_warn(
                dump, entry->line,
                "the hardware server %s has no entry: localhost and protocol 2 are assumed",
                server);
            dcs_dump_add(&usable, dcs_entry_new(server, DCS_SERVER));
            dcs_entry_set(&usable.entries[usable.count - 1], DCS_CONTENTS, "localhost 2");
        }
        for (size_t t = 0; t < DCS_TEXT_COUNT; t++)
            copy.text[t] = text_copy(entry->text[t]);
        dcs_dump_add(&usable, copy);
    }
    return usable;
}

/* The name also picks the state file, which a rehearsal must not share with the real thing. */
static void add_beamline(const struct dcs_dump *dump, bool simulate, struct buffer *out)
{
    const struct dcs_entry *id = find(dump, "beamlineID", DCS_STRING);

    buffer_add_text(out, "; Imported from a DCS database. [dcs NAME] keeps what only DCS needs.\n");
    if (!id || !dcs_name_is_valid(id->text[DCS_CONTENTS]))
        return;

    char *name = text_format("%s%s", id->text[DCS_CONTENTS], simulate ? "-simulated" : "");
    buffer_add_text(out, "\n[beamline]\n");
    ini_add_key(out, "name", name);
    free(name);
}

static bool is_controller(const struct dcs_entry *entry, bool simulate)
{
    return entry->type == DCS_SERVER && !simulate && !dcs_is_on_self(entry);
}

static void add_controller(const struct dcs_entry *entry, struct buffer *out)
{
    struct words words = words_split(entry->text[DCS_CONTENTS]);

    buffer_printf(out, "\n[controller %s]\ndriver = dhs\n", entry->text[DCS_NAME]);
    ini_add_key(out, "host", words.word[0]);
    ini_add_key(out, "protocol", words.word[1]);
    words_free(&words);
}

static void add_door(const struct dcs_dump *dump, struct buffer *out)
{
    struct buffer hosts = {0};

    buffer_add_text(&hosts, " localhost ");
    for (size_t i = 0; i < dump->count; i++) {
        const char *contents = dump->entries[i].text[DCS_CONTENTS];
        char *host = text_format(" %.*s ", (int)strcspn(contents, " "), contents);

        if (is_controller(&dump->entries[i], false) && !strstr(hosts.data, host))
            buffer_add_text(&hosts, host + 1);
        free(host);
    }

    const bool is_local = strcmp(hosts.data, " localhost ") == 0;
    buffer_printf(out, "\n[serve dcs-hardware]\nlisten = %s:%d\n",
                  is_local ? "127.0.0.1" : "0.0.0.0", DCS_HARDWARE_PORT);
    if (!is_local)
        ini_add_key(out, "allow", text_trim(hosts.data));
    buffer_free(&hosts);
}

static void add_access(const struct dcs_dump *dump, struct buffer *out)
{
    const struct dcs_entry *door = find(dump, "hutchDoorStatus", DCS_STRING);

    if (door && !dcs_is_on_self(door))
        buffer_add_text(out, "\n[access]\ndoor_closed = hutchDoorStatus.dcs.door_closed\n");
}

static bool has_motor(const struct dcs_dump *dump, const char *name, const char *units)
{
    const struct dcs_entry *entry = dcs_dump_find(dump, name);

    return entry && dcs_type_is_motor(entry->type) && !dcs_is_on_self(entry) &&
           strcmp(entry->text[DCS_UNITS], units) == 0;
}

static void add_suffix(const struct dcs_dump *dump, struct buffer *out)
{
    const struct dcs_entry *last = find(dump, "lastImageCollected", DCS_STRING);
    const char *suffix = last ? strrchr(basename(last->text[DCS_CONTENTS]), '.') : NULL;

    if (suffix && dcs_name_is_valid(suffix))
        ini_add_key(out, "suffix", suffix);
}

/* DCS has no entry for an area detector, only the operations that work it. */
static void add_area(const struct dcs_dump *dump, bool simulate, struct buffer *out)
{
    const struct dcs_entry *collect = find(dump, "detector_collect_image", DCS_OPERATION);

    if (!collect || dcs_is_on_self(collect))
        return;
    if (dcs_dump_find(dump, AREA_NAME)) {
        dcs_dump_warn(dump, collect->line, "no area detector is made, as the name %s is taken",
                      AREA_NAME);
        return;
    }
    buffer_printf(out, "\n[area %s]\n", AREA_NAME);
    ini_add_key(out, simulate ? "driver" : "controller",
                simulate ? "sim" : collect->text[DCS_SERVER_NAME]);
    if (!simulate)
        add_suffix(dump, out);
    if (find(dump, "shutter", DCS_SHUTTER))
        ini_add_key(out, "shutter", "shutter");
    if (has_motor(dump, "detector_z", "mm"))
        ini_add_key(out, "follow.distance", "detector_z");
    if (has_motor(dump, "energy", "eV"))
        ini_add_key(out, "follow.wavelength", "12398.42 / energy");
    ini_add_key(out, "staff_permits", collect->text[DCS_STAFF_PERMITS]);
    ini_add_key(out, "user_permits", collect->text[DCS_USER_PERMITS]);
}

size_t dcs_import(const struct dcs_dump *dump, bool simulate, struct buffer *out)
{
    struct dcs_dump usable = usable_entries(dump);
    size_t count = 0;

    add_beamline(&usable, simulate, out);
    if (!simulate) {
        add_door(&usable, out);
        add_access(&usable, out);
    }
    for (size_t i = 0; i < usable.count; i++) {
        const struct dcs_entry *entry = &usable.entries[i];

        if (is_controller(entry, simulate))
            add_controller(entry, out);
        else if (!dcs_add_sections(&usable, entry, simulate, out))
            continue;
        count++;
    }
    add_area(&usable, simulate, out);
    dcs_dump_free(&usable);
    return count;
}
