#include "mountcfg/dcs_export.h"

#include <stdlib.h>
#include <string.h>

#include "devices/dcs/describe.h"
#include "proto/dcs/message.h"
#include "proto/text/textfile.h"

enum {
    FILE_SIZE_MAX = 4 * 1024 * 1024,
    DCSS_LINE_MAX = 1023
};

static int read_file(const char *folder, const char *file, struct buffer *text,
                     struct failure *failure)
{
    char *path = text_format("%s/%s", folder, file);
    const int error = textfile_read(path, FILE_SIZE_MAX, text, failure);

    free(path);
    return error;
}

static bool read_line(const void *folder, const char *file, struct buffer *out)
{
    struct buffer text = {0};
    struct failure ignored;
    const bool is_read = read_file(folder, file, &text, &ignored) == 0;

    if (is_read)
        buffer_add(out, buffer_text(&text), strcspn(buffer_text(&text), "\n"));
    buffer_free(&text);
    return is_read;
}

static void warn_of_entry(const struct dcs_dump *dump, const struct dcs_entry *entry,
                          bool is_offline)
{
    const char *name = entry->text[DCS_NAME];

    if (strlen(name) > DCS_NAME_MAX || strlen(entry->text[DCS_CONTENTS]) > DCSS_LINE_MAX)
        dcs_dump_warn(dump, 0, "%s: its name or contents are too long for DCSS's own reader", name);
    if (is_offline && dcs_type_is_motor(entry->type))
        dcs_dump_warn(dump, 0, "%s is offline: its position is the remembered one, or else 0",
                      name);
}

/* `line` is "NAME KIND STATUS". */
static void export_device(const char *mountpoint, const char *line, struct dcs_dump *dump)
{
    struct words words = words_split(line);
    const size_t before = dump->count;

    if (words.count == 3) {
        char *folder = text_format("%s/%s", mountpoint, words.word[0]);

        dcs_describe(words.word[0], &(struct dcs_source){read_line, folder}, dump);
        if (dump->count == before && strcmp(words.word[1], "controller") != 0)
            dcs_dump_warn(dump, 0, "%s is left out: DCS has no such %s", words.word[0],
                          words.word[1]);
        for (size_t i = before; i < dump->count; i++)
            warn_of_entry(dump, &dump->entries[i], strcmp(words.word[2], "offline") == 0);
        free(folder);
    }
    words_free(&words);
}

/* DCSS does not start without an entry for each server that a device names. */
static void add_missing_servers(struct dcs_dump *dump)
{
    for (size_t i = 0; i < dump->count; i++) {
        const struct dcs_entry *entry = &dump->entries[i];

        if (entry->type == DCS_SERVER || dcs_dump_find(dump, entry->text[DCS_SERVER_NAME]))
            continue;

        struct dcs_entry server = dcs_entry_new(entry->text[DCS_SERVER_NAME], DCS_SERVER);
        dcs_entry_set(&server, DCS_CONTENTS, "localhost 2");
        dcs_dump_add(dump, server);
    }
}

/* Nor without this string. */
static void add_missing_id(const char *mountpoint, struct dcs_dump *dump)
{
    struct buffer name = {0};

    if (!dcs_dump_find(dump, "beamlineID") && read_line(mountpoint, "system/name", &name) &&
        name.length > 0) {
        struct dcs_entry id = dcs_entry_new("beamlineID", DCS_STRING);

        dcs_entry_set(&id, DCS_HARDWARE_NAME, "standardString");
        dcs_entry_set(&id, DCS_CONTENTS, name.data);
        dcs_dump_add(dump, id);
    }
    buffer_free(&name);
}

/* DCSS hands a string's contents to its Tcl clients as they stand in the dump. */
static void defuse(struct dcs_dump *dump)
{
    struct failure failure;

    for (size_t i = 0; i < dump->count; i++) {
        if (dcs_check_text(dump->entries[i].text[DCS_CONTENTS], &failure) == 0)
            continue;
        dcs_defuse(dump->entries[i].text[DCS_CONTENTS]);
        dcs_dump_warn(dump, 0, "%s: what Tcl would act on is turned into spaces",
                      dump->entries[i].text[DCS_NAME]);
    }
}

int dcs_export(const char *mountpoint, struct dcs_dump *dump, struct failure *failure)
{
    struct buffer devices = {0};

    if (read_file(mountpoint, "system/devices", &devices, failure)) {
        buffer_free(&devices);
        return fail(failure, failure->code, "no beamline is mounted on %s", mountpoint);
    }

    char *rest = devices.data;
    for (const char *line = textfile_next_line(&rest); line; line = textfile_next_line(&rest))
        export_device(mountpoint, line, dump);
    add_missing_id(mountpoint, dump);
    add_missing_servers(dump);
    defuse(dump);
    buffer_free(&devices);
    return 0;
}
