#include "fs/fuse/handle.h"

#include <fcntl.h>
#include <stdlib.h>

#include "devices/core/access.h"
#include "fs/fuse/call.h"

static struct list handles;

static bool is_stream(const struct handle *handle)
{
    return file_attribute(handle->file)->type == TYPE_STREAM;
}

void handle_set_content(struct handle *handle, struct content content)
{
    pthread_mutex_lock(&handle->lock);
    struct content old = handle->content;
    handle->content = content;
    pthread_mutex_unlock(&handle->lock);
    buffer_free(&old.text);
    blob_release(old.bulk);
}

void handle_reply_content(struct handle *handle, fuse_req_t request, size_t size, off_t offset)
{
    const struct content *content = &handle->content;

    pthread_mutex_lock(&handle->lock);

    const char *bytes = content->bulk ? content->bulk->bytes : buffer_text(&content->text);
    const size_t length = content->bulk ? content->bulk->size : content->text.length;
    size_t start = (size_t)(offset >= content->base ? offset - content->base : offset);
    if (start > length)
        start = length;
    fuse_reply_buf(request, bytes + start, size < length - start ? size : length - start);
    pthread_mutex_unlock(&handle->lock);
}

static void free_handle(void *owner)
{
    struct handle *handle = owner;

    stream_close(handle->stream);
    observer_stop(&handle->observer);
    if (handle->poll)
        fuse_pollhandle_destroy(handle->poll);
    handle_set_content(handle, (struct content){0});
    buffer_free(&handle->failed_write);
    pthread_mutex_destroy(&handle->lock);
    part_release(file_part(handle->file));
    free(handle);
}

static void close_handle(struct handle *handle)
{
    list_remove(&handle->node);
    inode_closed(handle->inode);
    if (handle->met_control)
        loop_post(&handle->closing, free_handle, handle);
    else
        free_handle(handle);
}

void handles_close_all(void)
{
    LIST_EACH (node, &handles) {
        struct handle *handle = CONTAINER_OF(node, struct handle, node);

        handle->met_control = false;
        close_handle(handle);
    }
}

static int check_open(fuse_req_t request, const struct inode *inode, int flags)
{
    const struct caller caller = caller_of(request);
    struct failure failure;

    if (!inode_is_current(inode))
        return ESTALE;
    if ((flags & O_ACCMODE) != O_WRONLY &&
        access_check_mode(&caller, inode->file, ATTR_READ, &failure))
        return failure.code;
    /* Who may write is judged at the write, where a refusal can be explained and logged. */
    if ((flags & O_ACCMODE) != O_RDONLY && !(file_attribute(inode->file)->flags & ATTR_WRITE))
        return EACCES;
    return 0;
}

static struct handle *new_handle(struct inode *inode)
{
    struct handle *handle = memory_new(1, sizeof *handle);

    handle->inode = inode;
    handle->file = inode->file;
    tree_lock();
    atomic_init(&handle->version_read, file_version(handle->file));
    tree_unlock();
    pthread_mutex_init(&handle->lock, NULL);
    part_hold(file_part(handle->file));
    inode_opened(inode);
    list_append(&handles, &handle->node);
    return handle;
}

void handle_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    const int error = check_open(request, inode_of(number), info->flags);

    if (error) {
        fuse_reply_err(request, error);
        return;
    }

    struct handle *handle = new_handle(inode_of(number));
    info->fh = (uintptr_t)handle;
    info->direct_io = 1;
    info->noflush = 1;
    info->nonseekable = is_stream(handle);
    if (is_stream(handle))
        stream_call_open(call_new(request, handle, 0), info);
    else if (fuse_reply_open(request, info) != 0)
        close_handle(handle);
}

static int render_published(struct handle *handle, off_t base)
{
    struct sample sample = file_sample(handle->file);
    struct content content = {.base = base, .valid = sample.error == 0};

    atomic_store(&handle->version_read, sample.version);
    if (content.valid && sample.value.form == VALUE_BYTES) {
        content.bulk = blob_hold(sample.value.blob);
    } else if (content.valid) {
        attribute_render(file_attribute(handle->file), &sample.value, &content.text);
        buffer_add_char(&content.text, '\n');
    }
    handle_set_content(handle, content);
    value_release(&sample.value);
    return sample.error;
}

static bool has_content_for(struct handle *handle, off_t offset)
{
    pthread_mutex_lock(&handle->lock);

    const bool has = handle->content.valid && (offset > 0 || handle->content.is_answer);
    pthread_mutex_unlock(&handle->lock);
    return has;
}

void handle_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                 struct fuse_file_info *info)
{
    struct handle *handle = pointer_from(info->fh);
    /* A write has moved the offset on, but the next read still wants the whole value. */
    const off_t base = handle->written ? offset : 0;
    int error = 0;

    (void)number;
    if (is_stream(handle)) {
        stream_call_read(call_new(request, handle, size));
        return;
    }
    if (!has_content_for(handle, offset)) {
        if (!attribute_is_published(file_attribute(handle->file))) {
            read_call_post(call_new(request, handle, size), offset, base);
            return;
        }
        error = render_published(handle, base);
    }
    if (error)
        fuse_reply_err(request, error);
    else
        handle_reply_content(handle, request, size, offset);
}

void handle_write(fuse_req_t request, fuse_ino_t number, const char *bytes, size_t size,
                  off_t offset, struct fuse_file_info *info)
{
    struct handle *handle = pointer_from(info->fh);

    (void)number;
    handle->written = true;
    write_call_post(call_new(request, handle, size), bytes, offset);
}

void handle_poll(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info,
                 struct fuse_pollhandle *poll)
{
    (void)number;
    poll_call_post(call_new(request, pointer_from(info->fh), 0), poll);
}

void handle_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    (void)number;
    close_handle(pointer_from(info->fh));
    fuse_reply_err(request, 0);
}
