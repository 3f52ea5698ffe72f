#include "devices/core/stream.h"

#include <stdlib.h>
#include <string.h>

#include "proto/link/timer.h"

static struct list open_streams;

struct stream *stream_open(struct file *file, void (*ready)(void *reader), void *reader)
{
    struct stream *stream = memory_new(1, sizeof *stream);

    stream->part = file_part(file);
    stream->ready = ready;
    stream->reader = reader;
    stream->limit = SIZE_MAX;
    list_append(&open_streams, &stream->open_node);
    if (file_part(file)->gone)
        stream_end(stream);
    else
        file_attribute(file)->open(file_part(file)->owner, stream);
    stream->limit = stream->lines.length + STREAM_BACKLOG_MAX;
    return stream;
}

void stream_end(struct stream *stream)
{
    list_remove(&stream->source_node);
    list_remove(&stream->open_node);
    observer_stop(&stream->observer);
    stream->ended = true;
    loop_defer(&stream->waking, stream->ready, stream->reader);
}

void stream_close(struct stream *stream)
{
    if (!stream)
        return;
    stream_end(stream);
    loop_cancel(&stream->waking);
    buffer_free(&stream->lines);
    free(stream);
}

void streams_end(const struct part *part)
{
    LIST_EACH (node, &open_streams) {
        struct stream *stream = CONTAINER_OF(node, struct stream, open_node);

        if (stream->part == part)
            stream_end(stream);
    }
}

void stream_take(struct stream *stream, struct buffer *out)
{
    if (stream->lost > 0) {
        line_add_time(out, clock_wall());
        buffer_printf(out, "lost %zu\n", stream->lost);
    }
    buffer_add(out, stream->lines.data, stream->lines.length);
    buffer_free(&stream->lines);
    stream->lost = 0;
    stream->limit = STREAM_BACKLOG_MAX;
}

bool stream_is_ready(const struct stream *stream)
{
    return stream->lines.length > 0 || stream->lost > 0 || stream->ended;
}

static void drop_older_half(struct stream *stream)
{
    size_t dropped = 0;

    while (dropped < stream->lines.length / 2) {
        dropped += strcspn(stream->lines.data + dropped, "\n") + 1;
        stream->lost++;
    }
    buffer_consume(&stream->lines, dropped < stream->lines.length ? dropped : stream->lines.length);
}

void stream_add(struct stream *stream, const struct buffer *lines)
{
    if (stream->lines.length + lines->length > stream->limit)
        drop_older_half(stream);
    buffer_add(&stream->lines, lines->data, lines->length);
    loop_defer(&stream->waking, stream->ready, stream->reader);
}

void streams_add(const struct list *readers, const struct buffer *lines)
{
    LIST_EACH (node, readers)
        stream_add(CONTAINER_OF(node, struct stream, source_node), lines);
}

void line_add_time(struct buffer *line, double time)
{
    const long long microseconds = (long long)(time * 1e6);

    buffer_printf(line, "%lld.%06lld ", microseconds / 1000000, microseconds % 1000000);
}
