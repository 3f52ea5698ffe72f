#include "devices/core/journal.h"

#include <string.h>

#include "devices/core/stream.h"
#include "proto/link/timer.h"

static struct buffer lines[JOURNAL_LINES];
static size_t next_line;

void journal_record(const struct request *request)
{
    struct buffer *line = &lines[next_line];
    const size_t length = strnlen(request->text, JOURNAL_TEXT_MAX);

    next_line = (next_line + 1) % JOURNAL_LINES;
    buffer_truncate(line, 0);
    line_add_time(line, clock_wall());
    caller_render(&request->caller, line);
    buffer_add_char(line, ' ');
    buffer_printf(line, "%s/%s \"", file_device(request->file)->name,
                  file_path(request->file).text);
    buffer_add_escaped(line, request->text, length);
    buffer_add_text(line, request->text[length] ? "...\" " : "\" ");
    if (request->failure.code)
        buffer_printf(line, "%s %s\n", strerrorname_np(request->failure.code),
                      request->failure.text);
    else
        buffer_add_text(line, "ok\n");
}

void journal_render(struct buffer *out)
{
    for (size_t i = 0; i < JOURNAL_LINES; i++)
        buffer_add_text(out, buffer_text(&lines[(next_line + i) % JOURNAL_LINES]));
}

void journal_clear(void)
{
    for (size_t i = 0; i < JOURNAL_LINES; i++)
        buffer_free(&lines[i]);
}
