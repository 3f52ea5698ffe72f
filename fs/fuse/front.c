#include "fs/fuse/front.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "fs/fuse/directory.h"
#include "fs/fuse/handle.h"

enum {
    WAKE_SIGNAL = SIGUSR2,
    WAKE_EVERY_NS = 2000000
};

static struct fuse_session *session;
static pthread_t thread;
static bool started;
static atomic_bool stopping;
static void (*on_unmounted)(void *unused);
static struct task unmounted_task;

static void negotiate(void *unused, struct fuse_conn_info *connection)
{
    (void)unused;
    /* Values are short, so splicing would only add system calls. */
    connection->want &=
        ~(unsigned)(FUSE_CAP_SPLICE_READ | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_ASYNC_DIO);
}

static void refuse_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                          struct fuse_file_info *info)
{
    (void)parent;
    (void)name;
    (void)mode;
    (void)info;
    fuse_reply_err(request, EACCES);
}

static void refuse_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    refuse_create(request, parent, name, mode, NULL);
}

static void refuse_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    refuse_create(request, parent, name, 0, NULL);
}

static const struct fuse_lowlevel_ops OPERATIONS = {
    .init = negotiate,
    .lookup = directory_lookup,
    .opendir = directory_open,
    .readdir = directory_read,
    .releasedir = directory_release,
    .forget = inode_forget,
    .getattr = inode_getattr,
    .setattr = inode_setattr,
    .access = inode_access,
    .open = handle_open,
    .read = handle_read,
    .write = handle_write,
    .poll = handle_poll,
    .release = handle_release,
    .create = refuse_create,
    .mkdir = refuse_mkdir,
    .unlink = refuse_remove,
    .rmdir = refuse_remove,
};

/* By its source, `mount -a` knows a line of fstab as mounted. The caller frees the result. */
static char *join_options(const char *source, const char *options)
{
    char *path = realpath(source, NULL);
    char *fsname = text_format("fsname=%s", path ? path : "beamfs");
    char *joined = text_copy("subtype=beamfs");

    if (fuse_opt_add_opt_escaped(&joined, fsname) != 0 ||
        (options && fuse_opt_add_opt(&joined, options) != 0))
        abort();
    free(fsname);
    free(path);
    return joined;
}

int front_mount(const char *source, const char *mountpoint, const char *options,
                struct failure *failure)
{
    char *all_options = join_options(source, options);
    char *words[] = {"beamfs", "-o", all_options, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(3, words);

    session = fuse_session_new(&arguments, &OPERATIONS, sizeof OPERATIONS, NULL);
    fuse_opt_free_args(&arguments);
    free(all_options);
    if (!session)
        return fail(failure, EINVAL, "the mount options are not understood");
    if (fuse_session_mount(session, mountpoint) == 0)
        return 0;
    fuse_session_destroy(session);
    session = NULL;
    return fail(failure, EIO, "cannot mount on %s", mountpoint);
}

static void *serve(void *unused)
{
    struct fuse_buf buffer = {0};

    (void)unused;
    while (!stopping) {
        const int length = fuse_session_receive_buf(session, &buffer);

        if (length > 0) {
            fuse_session_process_buf(session, &buffer);
        } else if (length != -EINTR && length != -EAGAIN) {
            loop_post(&unmounted_task, on_unmounted, NULL);
            break;
        }
    }
    free(buffer.mem);
    return NULL;
}

static void interrupt_read(int signal_number)
{
    (void)signal_number;
}

static void expire_names(void *unused)
{
    (void)unused;
    inodes_expire(session);
}

void front_start(void (*unmounted)(void *unused))
{
    const struct sigaction without_restart = {.sa_handler = interrupt_read};

    sigaction(WAKE_SIGNAL, &without_restart, NULL);
    on_unmounted = unmounted;
    inodes_open();
    tree_on_shrink(expire_names);
    started = pthread_create(&thread, NULL, serve, NULL) == 0;
    if (started)
        pthread_setname_np(thread, "beamfs-front");
    else
        loop_post(&unmounted_task, unmounted, NULL);
}

void front_stop(void)
{
    tree_on_shrink(NULL);
    stopping = true;
    /* The signal is repeated, as it may come just before the thread blocks in its read. */
    while (started) {
        pthread_kill(thread, WAKE_SIGNAL);
        started = pthread_tryjoin_np(thread, NULL) != 0;
        if (started)
            nanosleep(&(struct timespec){.tv_nsec = WAKE_EVERY_NS}, NULL);
    }
}

void front_unmount(void)
{
    if (!session)
        return;
    handles_close_all();
    listings_free_all();
    inodes_free_all();
    fuse_session_unmount(session);
    fuse_session_destroy(session);
    session = NULL;
}
