#include "devices/monitor/history.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/stream.h"

static double *row_at(const struct history *history, size_t age_order)
{
    return history->rows + (history->oldest + age_order) % history->count * (history->width + 1);
}

void history_add(struct history *history, size_t depth, double time, const double *numbers,
                 size_t width)
{
    if (width != history->width)
        history_clear(history);
    history->width = width;
    if (history->count == 0 || history->count < depth) {
        history->rows = memory_grow(history->rows, history->count, (width + 1) * sizeof(double));
        history->count++;
    } else {
        history->oldest = (history->oldest + 1) % history->count;
    }

    double *row = row_at(history, history->count - 1);
    row[0] = time;
    memcpy(row + 1, numbers, width * sizeof *numbers);
}

const double *history_last(const struct history *history)
{
    return history->count > 0 ? row_at(history, history->count - 1) + 1 : NULL;
}

void history_resize(struct history *history, size_t depth)
{
    struct history resized = {0};

    for (size_t i = 0; i < history->count; i++)
        history_add(&resized, depth, row_at(history, i)[0], row_at(history, i) + 1, history->width);
    history_clear(history);
    *history = resized;
}

struct history history_copy(const struct history *history)
{
    const size_t size = history->count * (history->width + 1) * sizeof(double);
    struct history copy = *history;

    copy.rows = size > 0 ? memcpy(memory_resize(NULL, size, 1), history->rows, size) : NULL;
    return copy;
}

void history_render(const struct history *history, struct buffer *out)
{
    for (size_t i = 0; i < history->count; i++) {
        line_add_time(out, row_at(history, i)[0]);
        buffer_add_numbers(out, row_at(history, i) + 1, history->width);
        buffer_add_char(out, '\n');
    }
}

void history_clear(struct history *history)
{
    free(history->rows);
    *history = (struct history){0};
}
