/* Reads that need the control thread: computed values, waits and streams; and poll. */
#include <poll.h>

#include "fs/fuse/call.h"

static void finish_read(struct request *request)
{
    const struct call *call = request->owner;
    struct handle *handle = call->handle;
    const size_t size = call->size;
    const off_t offset = call->offset;
    const int error = request->failure.code && call->given_up ? EINTR : request->failure.code;

    handle_set_content(
        handle, (struct content){request->reply, request->bulk, call->base, .valid = !error});
    request->reply = (struct buffer){0};
    request->bulk = NULL;

    fuse_req_t fuse = call_end(request->owner);
    if (error)
        fuse_reply_err(fuse, error);
    else
        handle_reply_content(handle, fuse, size, offset);
}

static void begin_read(struct call *call)
{
    atomic_store(&call->handle->version_read, file_version(call->handle->file));
    call->request.done = finish_read;
    request_read(&call->request);
}

static void cancel_read(struct call *call)
{
    request_cancel(&call->request);
}

void read_call_post(struct call *call, off_t offset, off_t base)
{
    call->offset = offset;
    call->base = base;
    call_post(call, begin_read, cancel_read);
}

static void wake_poll(struct handle *handle)
{
    /* It is kept for the next change: an edge-triggered epoll does not ask again in between. */
    if (handle->poll)
        fuse_lowlevel_notify_poll(handle->poll);
}

/* A stream's content is the control thread's alone: lines taken, of which `base` bytes are read. */
static size_t unread_bytes(const struct handle *handle)
{
    return handle->content.text.length - (size_t)handle->content.base;
}

static bool has_lines(const struct handle *handle)
{
    return unread_bytes(handle) > 0 || stream_is_ready(handle->stream);
}

static void answer_stream_read(struct call *call)
{
    struct handle *handle = call->handle;
    struct content *content = &handle->content;

    if (unread_bytes(handle) == 0) {
        buffer_free(&content->text);
        content->base = 0;
        stream_take(handle->stream, &content->text);
    }

    const size_t length = call->size < unread_bytes(handle) ? call->size : unread_bytes(handle);
    fuse_reply_buf(call_end(call), buffer_text(&content->text) + content->base, length);
    content->base += (off_t)length;
}

static void serve_stream(void *owner)
{
    struct handle *handle = owner;

    while (!list_empty(&handle->waiting_reads) && has_lines(handle))
        answer_stream_read(CONTAINER_OF(list_pop(&handle->waiting_reads), struct call, read_node));
    if (has_lines(handle))
        wake_poll(handle);
}

static void begin_stream(struct call *call)
{
    struct handle *handle = call->handle;
    const struct fuse_file_info info = call->info;

    handle->stream = stream_open(handle->file, serve_stream, handle);
    if (fuse_reply_open(call_end(call), &info) != 0)
        stream_end(handle->stream);
}

void stream_call_open(struct call *call, const struct fuse_file_info *info)
{
    call->info = *info;
    call_post(call, begin_stream, NULL);
}

static void begin_stream_read(struct call *call)
{
    list_append(&call->handle->waiting_reads, &call->read_node);
    serve_stream(call->handle);
}

static void cancel_stream_read(struct call *call)
{
    fuse_reply_err(call_end(call), EINTR);
}

void stream_call_read(struct call *call)
{
    call_post(call, begin_stream_read, cancel_stream_read);
}

static void value_changed(void *handle, struct file *file)
{
    (void)file;
    wake_poll(handle);
}

/* As in sysfs, a value can always be read, and a change since the last read is an exception. */
static unsigned poll_events(const struct handle *handle)
{
    if (handle->stream)
        return has_lines(handle) ? POLLIN | POLLRDNORM : 0;

    const bool changed = file_version(handle->file) != atomic_load(&handle->version_read);
    return POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM | (changed ? POLLPRI | POLLERR : 0);
}

static void begin_poll(struct call *call)
{
    struct handle *handle = call->handle;

    if (call->poll) {
        if (handle->poll)
            fuse_pollhandle_destroy(handle->poll);
        handle->poll = call->poll;
        if (!handle->stream)
            observe_file(&handle->observer, handle->file, value_changed, handle);
    }
    fuse_reply_poll(call_end(call), poll_events(handle));
}

void poll_call_post(struct call *call, struct fuse_pollhandle *poll)
{
    call->poll = poll;
    call_post(call, begin_poll, NULL);
}
