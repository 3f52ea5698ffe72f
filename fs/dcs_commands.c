/* beamfs import-dcs, and beamfs export-dcs. */
#include <mntent.h>
#include <stdlib.h>
#include <string.h>

#include "fs/commands.h"
#include "mountcfg/dcs_export.h"
#include "mountcfg/dcs_import.h"
#include "proto/text/path.h"
#include "proto/text/textfile.h"

static void warn_by_line(void *label, int line, const char *text)
{
    fprintf(stderr, "%s:%d: warning: %s\n", (const char *)label, line, text);
}

static void warn_plainly(void *unused, int line, const char *text)
{
    (void)unused;
    (void)line;
    complain(0, "warning: %s", text);
}

static int import(char *path, bool simulate)
{
    struct dcs_dump dump = {warn_by_line, .owner = path};
    struct buffer text = {0};
    struct buffer out = {0};
    struct failure failure;
    int status = EXIT_FAILURE;

    if (textfile_read(path, DCS_DUMP_SIZE_MAX, &text, &failure)) {
        complain(status, "%s: %s", path, failure.text);
    } else {
        dcs_dump_parse(text.data, &dump);
        status = dcs_import(&dump, simulate, &out) > 0
                     ? EXIT_SUCCESS
                     : complain(EXIT_FAILURE, "%s holds no whole entry of a DCS database", path);
    }
    if (status == EXIT_SUCCESS)
        fputs(buffer_text(&out), stdout);
    dcs_dump_free(&dump);
    buffer_free(&text);
    buffer_free(&out);
    return status;
}

int command_import_dcs(int count, char **words)
{
    char *path = NULL;
    bool simulate = false;
    int paths = 0;

    for (int i = 0; i < count; i++) {
        if (strcmp(words[i], "--simulate") == 0) {
            simulate = true;
        } else {
            path = words[i];
            paths++;
        }
    }
    if (paths != 1 || (path[0] == '-' && path[1]))
        return complain(EXIT_USAGE, "usage: beamfs import-dcs [--simulate] DUMP");
    return import(path, simulate);
}

/* As the scripts find it: the mount that holds the working directory, else the only one. */
static char *find_mount(void)
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    char *here = realpath(".", NULL);
    char *found = NULL;
    size_t count = 0;

    for (const struct mntent *mount = table ? getmntent(table) : NULL; mount;
         mount = getmntent(table)) {
        if (strcmp(mount->mnt_type, "fuse.beamfs") != 0)
            continue;
        free(found);
        found = text_copy(mount->mnt_dir);
        count++;
        if (here && path_lies_within(here, found)) {
            count = 1;
            break;
        }
    }
    if (table)
        endmntent(table);
    free(here);
    if (count == 1)
        return found;
    free(found);
    return NULL;
}

static int export(const char *mountpoint)
{
    struct dcs_dump dump = {.warn = warn_plainly};
    struct buffer out = {0};
    struct failure failure;
    const int error = dcs_export(mountpoint, &dump, &failure);

    dcs_dump_format(&dump, &out);
    if (!error)
        fputs(buffer_text(&out), stdout);
    dcs_dump_free(&dump);
    buffer_free(&out);
    return error ? complain(EXIT_FAILURE, "%s", failure.text) : EXIT_SUCCESS;
}

int command_export_dcs(int count, char **words)
{
    const char *named = count == 1 ? words[0] : getenv("BEAMFS");

    if (count > 1 || (count == 1 && words[0][0] == '-'))
        return complain(EXIT_USAGE, "usage: beamfs export-dcs [MOUNTPOINT]");
    if (named && *named)
        return export(named);

    char *found = find_mount();
    const int status =
        found ? export(found) : complain(EXIT_FAILURE, "name the mount: there is none, or several");
    free(found);
    return status;
}
