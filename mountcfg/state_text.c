#include "mountcfg/state_text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

static const char HEADING[] = "beamfs-state";

static bool needs_escape(char character)
{
    return !isprint((unsigned char)character) || character == '"' || character == '\\';
}

static void add_field(struct buffer *out, const char *text)
{
    bool is_bare = *text != '\0';

    for (const char *at = text; *at; at++)
        is_bare = is_bare && *at != ' ' && !needs_escape(*at);
    buffer_add_text(out, is_bare ? " " : " \"");
    for (; *text; text++) {
        if (!needs_escape(*text))
            buffer_add_char(out, *text);
        else if (isprint((unsigned char)*text))
            buffer_printf(out, "\\%c", *text);
        else
            buffer_printf(out, "\\x%02x", (unsigned char)*text);
    }
    buffer_add_text(out, is_bare ? "" : "\"");
}

static void add_row(void *out, const struct state_row *row)
{
    buffer_printf(out, "%s/%s", row->device, row->name);
    add_field(out, row->value);
    if (row->base)
        add_field(out, row->base);
    buffer_add_char(out, '\n');
}

int state_text_dump(struct store *store, struct buffer *out, struct failure *failure)
{
    buffer_printf(out, "%s %d\n", HEADING, STORE_FORMAT_VERSION);
    if (store_each(store, add_row, out, failure))
        return failure->code;
    buffer_add_text(out, "end\n");
    return 0;
}

/* `at` is just past the backslash. NULL if it is no escape. */
static char *decode_escape(char *at, char *decoded)
{
    if (*at == '"' || *at == '\\') {
        *decoded = *at;
        return at + 1;
    }
    if (*at != 'x' || !isxdigit((unsigned char)at[1]) || !isxdigit((unsigned char)at[2]))
        return NULL;
    *decoded = (char)strtol((char[]){at[1], at[2], '\0'}, NULL, 16);
    return *decoded ? at + 3 : NULL;
}

/* Decodes the next field in place; `*field` is NULL at the end of the line. */
static int cut_field(char **rest, char **field, struct failure *failure)
{
    char *at = *rest ? *rest + strspn(*rest, " \t") : NULL;

    *field = at && *at ? at : NULL;
    if (!*field || *at != '"') {
        *rest = at;
        strsep(rest, " \t");
        return 0;
    }

    char *out = at++;
    while (at && *at && *at != '"') {
        if (*at == '\\')
            at = decode_escape(at + 1, out++);
        else
            *out++ = *at++;
    }
    if (!at || *at != '"')
        return fail(failure, EINVAL,
                    at ? "a quote is not closed" : "a backslash begins no known escape");
    *out = '\0';
    *rest = at + 1;
    return 0;
}

static int parse_row(char *line, struct state_rows *rows, struct failure *failure)
{
    struct state_row row = {0};
    char *extra = NULL;

    if (cut_field(&line, &row.name, failure) || cut_field(&line, &row.value, failure) ||
        cut_field(&line, &row.base, failure) || cut_field(&line, &extra, failure))
        return failure->code;
    row.device = strsep(&row.name, "/");
    if (!row.device || !row.name || !*row.device || !*row.name || !row.value || extra)
        return fail(failure, EINVAL,
                    "a line is DEVICE/FILE VALUE [CONFIGURED], with quotes round spaces");
    rows->rows = memory_grow(rows->rows, rows->count, sizeof *rows->rows);
    rows->rows[rows->count++] = state_row_copy(&row);
    return 0;
}

static int check_heading(const char *line, struct failure *failure)
{
    long version = 0;

    if (!text_starts_with(line, HEADING) ||
        !number_parse_whole(text_skip_words(line, 1), 1, 1000000, &version))
        return fail(failure, EINVAL, "a dump begins with the line '%s %d'", HEADING,
                    STORE_FORMAT_VERSION);
    if (version > STORE_FORMAT_VERSION)
        return fail(failure, EINVAL, "its format version, %ld, is newer than this release's",
                    version);
    return 0;
}

static int check_unique(struct state_rows *rows, const char *label, struct failure *failure)
{
    if (rows->count > 0)
        qsort(rows->rows, rows->count, sizeof *rows->rows, state_row_compare);
    for (size_t i = 1; i < rows->count; i++) {
        if (state_row_compare(&rows->rows[i - 1], &rows->rows[i]) == 0)
            return fail(failure, EINVAL, "%s: %s/%s is given twice", label, rows->rows[i].device,
                        rows->rows[i].name);
    }
    return 0;
}

int state_text_parse(char *text, const char *label, struct state_rows *rows,
                     struct failure *failure)
{
    bool begun = false;
    bool ended = false;
    int number = 0;

    for (char *line = textfile_next_line(&text); line; line = textfile_next_line(&text)) {
        int error = 0;

        number++;
        line = text_trim(line);
        if (!*line || *line == '#')
            continue;
        if (!begun)
            error = check_heading(line, failure);
        else if (ended)
            error = fail(failure, EINVAL, "there is more after the line 'end'");
        else if (strcmp(line, "end") == 0)
            ended = true;
        else
            error = parse_row(line, rows, failure);
        if (error)
            return fail(failure, EINVAL, "%s:%d: %s", label, number, failure->text);
        begun = true;
    }
    if (!ended)
        return fail(failure, EINVAL, "%s: the last line, 'end', is missing: the dump is cut short",
                    label);
    return check_unique(rows, label, failure);
}

void state_rows_free(struct state_rows *rows)
{
    for (size_t i = 0; i < rows->count; i++)
        state_row_free(&rows->rows[i]);
    free(rows->rows);
    *rows = (struct state_rows){0};
}
