#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/spec.h"
#include "proto/text/words.h"

struct problem {
    char *file;
    int line;
    size_t order;
    char *text;
};

void problems_add(struct problems *problems, struct origin origin, const char *format, ...)
{
    char text[512];
    va_list arguments;

    if (problems->count == PROBLEMS_MAX) {
        problems->overflowed = true;
        return;
    }
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    problems->items = memory_grow(problems->items, problems->count, sizeof *problems->items);
    problems->items[problems->count] = (struct problem){
        .file = text_copy(origin.file),
        .line = origin.line,
        .order = problems->count,
        .text = text_copy(text),
    };
    problems->count++;
}

static int compare_places(const void *first, const void *second)
{
    const struct problem *a = first;
    const struct problem *b = second;
    const int by_file = strcmp(a->file, b->file);

    if (by_file != 0)
        return by_file;
    if (a->line != b->line)
        return a->line < b->line ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

void problems_render(struct problems *problems, struct buffer *out)
{
    if (problems->count > 0)
        qsort(problems->items, problems->count, sizeof *problems->items, compare_places);
    for (size_t i = 0; i < problems->count; i++) {
        const struct problem *problem = &problems->items[i];

        if (problem->line > 0)
            buffer_printf(out, "%s:%d: %s\n", problem->file, problem->line, problem->text);
        else
            buffer_printf(out, "%s: %s\n", problem->file, problem->text);
    }
    if (problems->overflowed)
        buffer_printf(out, "only the first %d mistakes are shown\n", PROBLEMS_MAX);
}

void problems_free(struct problems *problems)
{
    for (size_t i = 0; i < problems->count; i++) {
        free(problems->items[i].file);
        free(problems->items[i].text);
    }
    free(problems->items);
    *problems = (struct problems){0};
}
