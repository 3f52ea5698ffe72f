/* What the kernel knows of the tree. All of it belongs to the front thread. */
#pragma once

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>

#include "devices/core/request.h"

struct inode {
    struct part *part; /* held; NULL for the root */
    struct file *file; /* NULL for a directory */
    char *folder;      /* of a directory, within its device; "" for the device itself */
    uint64_t lookups;
    unsigned opens;
    bool indexed;
    bool claimed; /* a caller may be about to open it, or has it open */
    struct list_node node;
};

void inodes_open(void);
void inodes_free_all(void);

struct inode *inode_of(fuse_ino_t number);

/* Each answers a LOOKUP. The caller gives up its hold on `part`, or on the file's part. */
void inode_reply_file(fuse_req_t request, struct file *file);
void inode_reply_directory(fuse_req_t request, struct part *part, const char *folder);

/* False once its device or file has gone. ESTALE then makes the kernel look the name up again. */
bool inode_is_current(const struct inode *inode);

/* From the control thread: makes the kernel ask again about those that are not current. */
void inodes_expire(struct fuse_session *session);

void inode_opened(struct inode *inode);
void inode_closed(struct inode *inode);

struct caller caller_of(fuse_req_t request);

/* The kernel keeps our pointers as numbers. */
static inline void *pointer_from(uint64_t number)
{
    return (void *)(uintptr_t)number; /* NOLINT(performance-no-int-to-ptr) */
}

void inode_forget(fuse_req_t request, fuse_ino_t number, uint64_t lookups);
void inode_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void inode_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int what,
                   struct fuse_file_info *info);
void inode_access(fuse_req_t request, fuse_ino_t number, int wanted);
