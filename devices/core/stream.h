/* One reader's queue of lines from a stream file. A slow reader loses the oldest, and is told. */
#pragma once

#include "devices/core/publish.h"
#include "proto/link/loop.h"

enum {
    STREAM_BACKLOG_MAX = 256 * 1024
}; /* bytes, beyond the lines that it starts with */

struct stream {
    /* A source uses one of these two to find its readers. Closing the stream undoes either. */
    struct list_node source_node;
    struct observer observer;

    struct list_node open_node;
    const struct part *part;
    struct buffer lines;
    size_t limit;
    size_t lost;
    bool ended;
    struct task waking;
    void (*ready)(void *reader);
    void *reader;
};

/* `ready` is called when there is something to take, or the stream has ended. */
struct stream *stream_open(struct file *file, void (*ready)(void *reader), void *reader);
void stream_close(struct stream *stream);

/* Moves all waiting lines to the end of `out`. */
void stream_take(struct stream *stream, struct buffer *out);

/* True if a read would not have to wait. */
bool stream_is_ready(const struct stream *stream);

/* Adds whole lines, newlines included. */
void stream_add(struct stream *stream, const struct buffer *lines);

/* As stream_add, for each stream whose `source_node` is in `readers`. */
void streams_add(const struct list *readers, const struct buffer *lines);

/* Readers get what is waiting, then the end of the file. */
void stream_end(struct stream *stream);

/* Ends the streams of a part that is going away. */
void streams_end(const struct part *part);

/* Begins a line with its time stamp and a space. */
void line_add_time(struct buffer *line, double time);
