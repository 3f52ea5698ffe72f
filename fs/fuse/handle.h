/* An open file. */
#pragma once

#include <pthread.h>

#include "devices/core/stream.h"
#include "fs/fuse/inode.h"

/* What one read at offset 0 rendered. Later offsets are served from it, so it is never torn. */
struct content {
    struct buffer text;
    struct blob *bulk;
    off_t base; /* the offset at which it begins */
    bool valid;
    bool is_answer; /* to a write on this open file: reading again does not replace it */
};

struct handle {
    struct file *file; /* its part is held */
    atomic_uint version_read;

    /* The front thread's. */
    struct inode *inode;
    struct list_node node;
    bool met_control; /* so it must be freed there, after all that was posted before */
    bool written;

    pthread_mutex_t lock; /* guards `content` */
    struct content content;

    /* The control thread's. */
    struct task closing;
    struct stream *stream;
    struct list waiting_reads;
    struct observer observer;
    struct fuse_pollhandle *poll;
    bool commanded;
    bool in_cut_line;
    struct buffer failed_write; /* the last write, if it failed after it had begun to act */
    int failed_with;
};

void handle_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void handle_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                 struct fuse_file_info *info);
void handle_write(fuse_req_t request, fuse_ino_t number, const char *bytes, size_t size,
                  off_t offset, struct fuse_file_info *info);
void handle_poll(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info,
                 struct fuse_pollhandle *poll);
void handle_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);

/* After both threads have ended. */
void handles_close_all(void);

/* From either thread. Takes over `text` and `bulk`. */
void handle_set_content(struct handle *handle, struct content content);
void handle_reply_content(struct handle *handle, fuse_req_t request, size_t size, off_t offset);
