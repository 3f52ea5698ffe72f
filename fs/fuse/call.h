/* A FUSE request on its way to the control thread, and parked there until it is answered. */
#pragma once

#include "fs/fuse/handle.h"

enum {
    WRITE_SIZE_MAX = 65536
};

struct call {
    fuse_req_t fuse;
    struct handle *handle;
    size_t size;
    off_t offset;
    off_t base;
    struct request request;
    struct task task;
    void (*begin)(struct call *call);
    void (*give_up)(struct call *call); /* the caller is dying, or wants out; it must answer */
    struct list_node node;              /* among the calls in progress */
    struct list_node read_node;         /* among a stream's waiting reads */
    atomic_bool interrupted;
    bool given_up;
    struct fuse_file_info info;
    struct fuse_pollhandle *poll;
    struct buffer text; /* of a write */
    size_t next_line;
    bool has_acted;
};

/* On the front thread. */
struct call *call_new(fuse_req_t request, struct handle *handle, size_t size);
void call_post(struct call *call, void (*begin)(struct call *call),
               void (*give_up)(struct call *call));

/* On the control thread: frees the call and returns its request, which the caller then answers. */
fuse_req_t call_end(struct call *call);

/* The sorts of call. Each is posted from the front thread. */
void read_call_post(struct call *call, off_t offset, off_t base);
void write_call_post(struct call *call, const char *bytes, off_t offset);
void poll_call_post(struct call *call, struct fuse_pollhandle *poll);
void stream_call_open(struct call *call, const struct fuse_file_info *info);
void stream_call_read(struct call *call);
