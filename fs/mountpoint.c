#include "fs/mountpoint.h"

#include <libgen.h>
#include <mntent.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "proto/text/log.h"
#include "proto/text/memory.h"
#include "proto/text/path.h"

/* Resolves as much of `path` as can be: its end may not exist yet, or be a dead mount. */
static char *resolve(const char *path)
{
    char *whole = realpath(path, NULL);

    if (whole)
        return whole;

    char *for_folder = text_copy(path);
    char *for_name = text_copy(path);
    const char *folder = dirname(for_folder);
    char *above = strcmp(folder, path) == 0 ? text_copy(path) : resolve(folder);

    whole = text_format("%s/%s", strcmp(above, "/") == 0 ? "" : above, basename(for_name));
    free(above);
    free(for_name);
    free(for_folder);
    return whole;
}

static bool has_beamfs_mount(const char *path)
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    bool found = false;

    if (!table)
        return false;
    for (const struct mntent *entry = getmntent(table); entry; entry = getmntent(table)) {
        if (strcmp(entry->mnt_dir, path) == 0)
            found = strcmp(entry->mnt_type, "fuse.beamfs") == 0;
    }
    endmntent(table);
    return found;
}

static bool detach(char *path)
{
    char *words[] = {"fusermount3", "-u", "-z", "--", path, NULL};
    pid_t child = 0;
    int status = 0;

    return posix_spawnp(&child, words[0], NULL, NULL, words, environ) == 0 &&
           waitpid(child, &status, 0) == child && status == 0;
}

static int make_ready(char *path, struct failure *failure)
{
    struct statfs filesystem;
    struct stat status;

    if (has_beamfs_mount(path)) {
        /* statfs always asks the daemon, where stat may be answered from the kernel's cache. */
        if (statfs(path, &filesystem) == 0 || (errno != ENOTCONN && errno != ECONNABORTED))
            return fail(failure, EBUSY, "a beamline is already mounted on %s", path);
        if (!detach(path))
            return fail(failure, EBUSY, "%s is a dead mount: clear it with fusermount3 -uz %s",
                        path, path);
        log_info("cleared the dead mount on %s", path);
    }
    if (stat(path, &status) != 0)
        return fail(failure, errno, "cannot mount on %s: %s", path, strerror(errno));
    if (!S_ISDIR(status.st_mode))
        return fail(failure, ENOTDIR, "cannot mount on %s: it is not a directory", path);
    return 0;
}

char *mountpoint_prepare(const char *path, struct failure *failure)
{
    char *absolute = resolve(path);

    if (make_ready(absolute, failure) == 0)
        return absolute;
    free(absolute);
    return NULL;
}

bool mountpoint_contains(const char *mountpoint, const char *path)
{
    char *absolute = resolve(path);
    const bool inside = path_lies_within(absolute, mountpoint);

    free(absolute);
    return inside;
}
