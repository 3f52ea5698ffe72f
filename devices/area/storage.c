#include "devices/area/storage.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "proto/link/pool.h"
#include "proto/text/path.h"

enum {
    MOUNT_ENTRY_MAX = 8192
};

static bool is_in_a_beamline(const char *directory)
{
    struct statfs filesystem;
    struct mntent entry;
    char line[MOUNT_ENTRY_MAX];
    bool inside = false;

    if (statfs(directory, &filesystem) == 0 && filesystem.f_type != FUSE_SUPER_MAGIC)
        return false;

    FILE *table = setmntent("/proc/self/mounts", "re");
    if (!table)
        return false;
    while (!inside && getmntent_r(table, &entry, line, sizeof line))
        inside = strcmp(entry.mnt_type, "fuse.beamfs") == 0 &&
                 path_lies_within(directory, entry.mnt_dir);
    endmntent(table);
    return inside;
}

/* The detector is given the path that was judged, and no link that could lead elsewhere by then. */
static int resolve_directory(struct storage *storage, struct failure *failure)
{
    char *resolved = realpath(storage->directory, NULL);
    const int cause = errno;

    if (!resolved)
        return fail(failure, cause, "%s cannot have images written in %s: %s", storage->user.name,
                    storage->directory, strerror(cause));
    free(storage->directory);
    storage->directory = resolved;
    return naming_check_directory(resolved, failure);
}

static int judge_directory(struct storage *storage, struct failure *failure)
{
    struct stat status;

    if (resolve_directory(storage, failure))
        return failure->code;
    if (is_in_a_beamline(storage->directory))
        return fail(failure, EINVAL, "%s is inside the mount, where no image can be written",
                    storage->directory);
    if (stat(storage->directory, &status) == 0 && !S_ISDIR(status.st_mode))
        return fail(failure, ENOTDIR, "%s is not a directory", storage->directory);
    if (!identity_may(&storage->user, storage->directory, W_OK | X_OK))
        return fail(failure, EACCES, "%s may not write in %s", storage->user.name,
                    storage->directory);
    return 0;
}

static int judge_image(const struct storage *storage, const char *path, struct stat *status,
                       struct failure *failure)
{
    const char *name = strrchr(path, '/') + 1;

    if (lstat(path, status) != 0) {
        const int cause = errno;

        *status = (struct stat){0};
        return cause == ENOENT ? 0 : fail(failure, cause, "%s: %s", path, strerror(cause));
    }
    if (!storage->overwrite)
        return fail(failure, EEXIST, "%s exists: change sequence or template, or set overwrite",
                    name);
    if (!S_ISREG(status->st_mode))
        return fail(failure, EEXIST, "%s is not a plain file, so it is never overwritten", name);
    if (!identity_may(&storage->user, path, W_OK))
        return fail(failure, EACCES, "%s may not overwrite %s", storage->user.name, path);
    return 0;
}

static char *path_of(const struct storage *storage, long number)
{
    return naming_path(storage->directory, storage->template, number, storage->extension);
}

static void judge_as_user(void *owner)
{
    struct storage *storage = owner;

    if (judge_directory(storage, &storage->failure))
        return;
    for (long i = 0; i < storage->names_ahead && !storage->failure.code; i++) {
        char *path = path_of(storage, storage->number + i);
        struct stat status;

        judge_image(storage, path, i == 0 ? &storage->replaced : &status, &storage->failure);
        free(path);
    }
}

static void judge(void *owner)
{
    struct storage *storage = owner;

    if (!storage->user.name[0] &&
        identity_of_caller(&storage->caller, storage->door_user, &storage->user, &storage->failure))
        return;
    if (storage->names_ahead > 0)
        identity_run(&storage->user, judge_as_user, storage, &storage->failure);
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static int count_region(struct storage *storage, const char *path, struct failure *failure)
{
    const int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct image_reader image;

    if (fd < 0)
        return fail(failure, EIO, "it cannot be read: %s", strerror(errno));

    const bool failed = image_open(&image, fd, failure) ||
                        region_count(storage->region, &image, &storage->counts, failure);
    storage->width = image.width;
    storage->height = image.height;
    image_close(&image);
    return failed ? failure->code : 0;
}

/* Opening a directory makes an NFS client forget that a name was not in it. */
static void refresh_directory(const char *directory)
{
    const int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0)
        close(fd);
}

static void inspect_as_user(void *owner)
{
    struct storage *storage = owner;
    struct failure *failure = &storage->failure;
    char *path = path_of(storage, storage->number);
    struct stat status;

    refresh_directory(storage->directory);
    storage->found = lstat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0 &&
                     !is_same_file(&status, &storage->replaced);
    if (!storage->found)
        failure_set(failure, EIO, "the detector has finished, but there is no new image at %s",
                    path);
    else if (storage->is_tiff && count_region(storage, path, failure))
        failure_about(failure, strrchr(path, '/') + 1);
    free(path);
}

static void inspect(void *owner)
{
    struct storage *storage = owner;

    identity_run(&storage->user, inspect_as_user, storage, &storage->failure);
}

static void worked(void *owner)
{
    struct storage *storage = owner;

    storage->busy = false;
    if (storage->done)
        storage->done(storage->owner);
    else
        storage_abandon(storage);
}

static void offload(struct storage *storage, void (*work)(void *owner))
{
    storage->busy = true;
    storage->found = false;
    storage->failure.code = 0;
    pool_run(work, worked, storage);
}

void storage_judge(struct storage *storage)
{
    offload(storage, judge);
}

void storage_inspect(struct storage *storage)
{
    offload(storage, inspect);
}

void storage_abandon(struct storage *storage)
{
    if (!storage)
        return;
    storage->done = NULL;
    if (storage->busy)
        return;
    free(storage->door_user);
    free(storage->directory);
    free(storage->template);
    free(storage->extension);
    free(storage);
}
