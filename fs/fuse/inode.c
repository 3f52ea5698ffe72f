#include "fs/fuse/inode.h"

#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "devices/core/access.h"

/* Names and modes last; a device that goes away is noticed through ESTALE. */
static const double CACHE_SECONDS = 86400;

/* Buffered writers that heed st_blksize then send any command in one piece. */
enum {
    BLOCK_SIZE = 65536
};

static struct inode root = {.folder = ""};
static struct list all;
static pthread_mutex_t all_lock = PTHREAD_MUTEX_INITIALIZER; /* for inodes_expire alone */
static void *by_identity;
static struct stat common_status;

void inodes_open(void)
{
    common_status = (struct stat){
        .st_nlink = 1, .st_uid = getuid(), .st_gid = getgid(), .st_blksize = BLOCK_SIZE};
    clock_gettime(CLOCK_REALTIME, &common_status.st_mtim);
    common_status.st_atim = common_status.st_mtim;
    common_status.st_ctim = common_status.st_mtim;
}

struct inode *inode_of(fuse_ino_t number)
{
    return number == FUSE_ROOT_ID ? &root : pointer_from(number);
}

struct caller caller_of(fuse_req_t request)
{
    const struct fuse_ctx *context = fuse_req_ctx(request);

    return (struct caller){
        .door = "file", .uid = context->uid, .gid = context->gid, .pid = context->pid};
}

static uintptr_t identity_of(const struct inode *inode)
{
    return inode->file ? (uintptr_t)inode->file : (uintptr_t)inode->part->device;
}

static int compare(const void *first, const void *second)
{
    const struct inode *a = first;
    const struct inode *b = second;

    if (identity_of(a) != identity_of(b))
        return identity_of(a) < identity_of(b) ? -1 : 1;
    return a->file ? 0 : strcmp(a->folder, b->folder);
}

static void unindex(struct inode *inode)
{
    if (inode->indexed)
        tdelete(inode, &by_identity, compare);
    inode->indexed = false;
}

static void free_inode(struct inode *inode)
{
    unindex(inode);
    pthread_mutex_lock(&all_lock);
    list_remove(&inode->node);
    pthread_mutex_unlock(&all_lock);
    part_release(inode->part);
    free(inode->folder);
    free(inode);
}

static void free_if_unused(struct inode *inode)
{
    if (inode != &root && inode->lookups == 0 && inode->opens == 0)
        free_inode(inode);
}

void inodes_free_all(void)
{
    LIST_EACH (node, &all)
        free_inode(CONTAINER_OF(node, struct inode, node));
}

static struct stat status_of(const struct inode *inode)
{
    struct stat status = common_status;

    status.st_mode =
        inode->file ? S_IFREG | access_mode(inode->file, &status.st_gid) : S_IFDIR | 0555;
    status.st_ino = inode == &root ? FUSE_ROOT_ID : identity_of(inode);
    if (!inode->file && *inode->folder)
        status.st_ino = (uintptr_t)inode;
    return status;
}

/*
 * A parked write holds the kernel's lock on its inode, and a second writer would sleep unseen
 * behind it. So each caller of such a file gets an inode that nobody else is using.
 */
static bool is_exclusive(const struct inode *inode)
{
    return inode->file && (file_attribute(inode->file)->flags & ATTR_PARKS);
}

static struct inode *find_or_add(const struct inode *wanted)
{
    struct inode *const *found = tfind(wanted, &by_identity, compare);

    if (found && !(is_exclusive(*found) && (*found)->claimed)) {
        part_release(wanted->part);
        return *found;
    }
    if (found)
        unindex(*found);

    struct inode *inode = memory_new(1, sizeof *inode);
    inode->part = wanted->part;
    inode->file = wanted->file;
    inode->folder = wanted->folder ? text_copy(wanted->folder) : NULL;
    inode->indexed = true;
    tsearch(inode, &by_identity, compare);
    pthread_mutex_lock(&all_lock);
    list_append(&all, &inode->node);
    pthread_mutex_unlock(&all_lock);
    return inode;
}

static void reply_entry(fuse_req_t request, const struct inode *wanted)
{
    struct inode *inode = find_or_add(wanted);
    const struct fuse_entry_param entry = {
        .ino = (uintptr_t)inode,
        .attr = status_of(inode),
        .attr_timeout = CACHE_SECONDS,
        .entry_timeout = is_exclusive(inode) ? 0 : CACHE_SECONDS,
    };

    inode->claimed = true;
    if (fuse_reply_entry(request, &entry) == 0)
        inode->lookups++;
    free_if_unused(inode);
}

void inode_reply_file(fuse_req_t request, struct file *file)
{
    reply_entry(request, &(struct inode){.part = file_part(file), .file = file});
}

void inode_reply_directory(fuse_req_t request, struct part *part, const char *folder)
{
    reply_entry(request, &(struct inode){.part = part, .folder = (char *)folder});
}

bool inode_is_current(const struct inode *inode)
{
    if (inode == &root)
        return true;
    tree_lock();

    const bool is_current = inode->file ? file_exists(inode->file)
                                        : device_has_folder(inode->part->device, inode->folder);
    tree_unlock();
    return is_current;
}

void inodes_expire(struct fuse_session *session)
{
    pthread_mutex_lock(&all_lock);
    LIST_EACH (node, &all) {
        const struct inode *inode = CONTAINER_OF(node, struct inode, node);

        if (!inode_is_current(inode))
            fuse_lowlevel_notify_inval_inode(session, (uintptr_t)inode, -1, 0);
    }
    pthread_mutex_unlock(&all_lock);
}

void inode_opened(struct inode *inode)
{
    inode->opens++;
}

void inode_closed(struct inode *inode)
{
    inode->opens--;
    inode->claimed = inode->opens > 0;
    free_if_unused(inode);
}

void inode_forget(fuse_req_t request, fuse_ino_t number, uint64_t lookups)
{
    struct inode *inode = inode_of(number);

    inode->lookups -= lookups;
    free_if_unused(inode);
    fuse_reply_none(request);
}

void inode_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    const struct inode *inode = inode_of(number);
    const struct stat status = status_of(inode);

    if (info || inode_is_current(inode))
        fuse_reply_attr(request, &status, CACHE_SECONDS);
    else
        fuse_reply_err(request, ESTALE);
}

/* Truncating and touching are taken and ignored, since redirections and `tee` do them. */
void inode_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int what,
                   struct fuse_file_info *info)
{
    (void)wanted;
    if (what & (FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID))
        fuse_reply_err(request, EPERM);
    else
        inode_getattr(request, number, info);
}

static bool may(const struct inode *inode, const struct caller *caller, unsigned access)
{
    struct failure ignored;

    if (!inode->file)
        return access == ATTR_READ;
    return access_check_mode(caller, inode->file, access, &ignored) == 0;
}

void inode_access(fuse_req_t request, fuse_ino_t number, int wanted)
{
    const struct inode *inode = inode_of(number);
    const struct caller caller = caller_of(request);
    const bool denied = ((wanted & X_OK) && inode->file) ||
                        ((wanted & R_OK) && !may(inode, &caller, ATTR_READ)) ||
                        ((wanted & W_OK) && !may(inode, &caller, ATTR_WRITE));

    if (inode_is_current(inode))
        fuse_reply_err(request, denied ? EACCES : 0);
    else
        fuse_reply_err(request, ESTALE);
}
