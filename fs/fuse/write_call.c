/* Writes: cutting one into commands, and guarding against what buffered writers do. */
#include <string.h>

#include "fs/fuse/call.h"

/* stdio flushes a full buffer at a multiple of this, wherever in a line that falls. */
enum {
    STDIO_BUFFER_UNIT = 1024
};

static const char SPACE[] = " \t\r\n\v\f";

static bool is_stop(const struct call *call)
{
    return file_attribute(call->handle->file)->flags & ATTR_STOP;
}

static bool is_blank(const char *text)
{
    return text[strspn(text, SPACE)] == '\0';
}

static void answer(struct call *call, int error)
{
    struct handle *handle = call->handle;
    const size_t size = call->size;

    if (error && call->has_acted) {
        buffer_truncate(&handle->failed_write, 0);
        buffer_add(&handle->failed_write, call->text.data, call->text.length);
        handle->failed_with = error;
    }

    fuse_req_t fuse = call_end(call);
    if (error)
        fuse_reply_err(fuse, error);
    else
        fuse_reply_write(fuse, size);
}

static void run_next_line(struct call *call)
{
    char *line = call->text.data + call->next_line;

    line += strspn(line, SPACE);

    const size_t length = is_stop(call) ? strlen(line) : strcspn(line, "\n");
    const char after = line[length];
    call->next_line = (size_t)(line - call->text.data) + length;
    line[length] = '\0';
    request_write(&call->request, line);
    line[length] = after;
}

static void resume(void *owner)
{
    struct call *call = owner;

    if (call->given_up)
        answer(call, ECANCELED);
    else
        run_next_line(call);
}

/* A file such as `query` answers a write, to the open file that made it. */
static void keep_answer(struct call *call)
{
    struct request *request = &call->request;
    const bool has_answer = request->reply.length > 0 || request->bulk;

    handle_set_content(call->handle,
                       (struct content){request->reply, request->bulk,
                                        call->offset + (off_t)call->size, has_answer, has_answer});
    request->reply = (struct buffer){0};
    request->bulk = NULL;
}

static void line_done(struct request *request)
{
    struct call *call = request->owner;
    const int error = request->failure.code;

    keep_answer(call);
    call->has_acted = call->has_acted || request->was_parked || !error;
    if (error || is_blank(call->text.data + call->next_line)) {
        answer(call, error);
    } else {
        request_reset(request);
        /* Through the mailbox, so that a halt need not wait for thousands of instant lines. */
        loop_post(&call->task, resume, call);
    }
}

/* Python and others keep what they failed to write, and send it again when the file is closed. */
static bool repeats_failed_write(const struct call *call)
{
    const struct buffer *failed = &call->handle->failed_write;

    if (failed->length == 0 || call->text.length < failed->length ||
        memcmp(call->text.data, failed->data, failed->length) != 0)
        return false;
    return call->text.length == failed->length || failed->data[failed->length - 1] == '\n';
}

/* Both halves of a cut line are refused: "12" must not become a move to 1 and then a move to 2. */
static int check_whole_lines(struct call *call, struct failure *failure)
{
    const bool ends_line = call->text.length > 0 && call->text.data[call->text.length - 1] == '\n';
    const bool was_cut = call->handle->in_cut_line;

    call->handle->in_cut_line = call->size % STDIO_BUFFER_UNIT == 0 && !ends_line;
    if (call->size > WRITE_SIZE_MAX)
        return fail(failure, EFBIG, "the write is over the limit of %d bytes", WRITE_SIZE_MAX);
    if (strlen(call->text.data) != call->text.length)
        return fail(failure, EINVAL, "the write holds a NUL byte");
    if (was_cut || call->handle->in_cut_line)
        return fail(failure, EINVAL,
                    "the writer's buffer has cut a long line in two: send it in one "
                    "write that ends with a newline, as cat FILE does");
    return 0;
}

static void begin_write(struct call *call)
{
    struct handle *handle = call->handle;
    struct failure failure;

    call->request.done = line_done;
    if (is_stop(call)) {
        run_next_line(call);
    } else if (repeats_failed_write(call)) {
        answer(call, handle->failed_with);
    } else if (check_whole_lines(call, &failure)) {
        request_refuse(&call->request, call->text.data, &failure);
    } else if (is_blank(call->text.data) && handle->commanded) {
        answer(call, 0);
    } else {
        handle->commanded = true;
        buffer_truncate(&handle->failed_write, 0);
        run_next_line(call);
    }
}

/* The answer is ECANCELED, never EINTR: on EINTR Python would send the move again. */
static void cancel_write(struct call *call)
{
    if (call->request.text)
        request_cancel(&call->request);
}

void write_call_post(struct call *call, const char *bytes, off_t offset)
{
    call->offset = offset;
    buffer_add(&call->text, bytes, call->size < WRITE_SIZE_MAX ? call->size : WRITE_SIZE_MAX);
    call_post(call, begin_write, cancel_write);
}
