#include "proto/text/table.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

struct cells {
    char *cell[TABLE_COLUMNS_MAX + 1];
    size_t count;
};

static bool has_spaced_numbers(const char *line)
{
    for (const char *space = strchr(line, ' '); space; space = strchr(space + 1, ' ')) {
        if (space > line && strchr("0123456789", space[-1]) && space[1] &&
            strchr("0123456789+-", space[strspn(space, " ")]))
            return true;
    }
    return false;
}

/* A comma separates only where nothing else does: elsewhere it is a decimal comma, and refused. */
static char separator_of(const char *line)
{
    if (strchr(line, ';'))
        return ';';
    if (strchr(line, '\t'))
        return '\t';
    if (strchr(line, '|'))
        return '|';
    return strchr(line, ',') && !has_spaced_numbers(line) ? ',' : ' ';
}

static char *unquoted(char *cell)
{
    cell = text_trim(cell);

    const size_t length = strlen(cell);
    if (length < 2 || cell[0] != '"' || cell[length - 1] != '"')
        return cell;
    cell[length - 1] = '\0';
    return text_trim(cell + 1);
}

static char *cut_cell(char **rest, char separator)
{
    char *cell = *rest;
    bool quoted = false;

    for (char *at = cell; *at; at++) {
        quoted = quoted != (*at == '"');
        if (*at == separator && !quoted) {
            *at = '\0';
            *rest = at + 1;
            return unquoted(cell);
        }
    }
    *rest = NULL;
    return unquoted(cell);
}

/* Empty cells at either end are a spreadsheet's margins; runs of white space are alignment. */
static void split(char *line, struct cells *cells)
{
    const char separator = separator_of(line);
    const bool aligned = separator == ' ' || separator == '\t';

    cells->count = 0;
    while (line && cells->count <= TABLE_COLUMNS_MAX) {
        char *cell = cut_cell(&line, separator);

        if (*cell || (cells->count > 0 && !aligned))
            cells->cell[cells->count++] = cell;
    }
    while (cells->count > 0 && !*cells->cell[cells->count - 1])
        cells->count--;
}

static void free_names(char **names)
{
    for (size_t i = 0; names && names[i]; i++)
        free(names[i]);
    free(names);
}

static void keep_names(struct table *table, const struct cells *cells)
{
    free_names(table->names);
    table->names = memory_new(cells->count + 1, sizeof *table->names);
    for (size_t i = 0; i < cells->count; i++)
        table->names[i] = text_copy(cells->cell[i]);
}

/* A line above the rows is a title or a header if it is mostly words: "O 0" is a damaged row. */
static bool is_heading(const struct cells *cells)
{
    size_t numbers = 0;
    double number = 0;

    for (size_t i = 0; i < cells->count; i++)
        numbers += number_scan(cells->cell[i], &number) > 0 ? 1 : 0;
    return 2 * numbers < cells->count;
}

static bool repeats_header(const struct table *table, const struct cells *cells)
{
    return table->names && strcmp(table->names[0], cells->cell[0]) == 0 && is_heading(cells);
}

static int add_row(struct table *table, const struct cells *cells, int line,
                   struct failure *failure)
{
    if (cells->count > TABLE_COLUMNS_MAX)
        return fail(failure, EINVAL, "there are more than %d columns", TABLE_COLUMNS_MAX);
    if (table->rows == 0)
        table->columns = cells->count;
    table->numbers = memory_grow(table->numbers, table->rows, table->columns * sizeof(double));
    table->lines = memory_grow(table->lines, table->rows, sizeof *table->lines);
    for (size_t i = 0; i < cells->count && i < table->columns; i++) {
        if (!number_parse(cells->cell[i], &table->numbers[table->rows * table->columns + i]))
            return fail(failure, EINVAL, "'%.40s' is not a number%s", cells->cell[i],
                        strchr(cells->cell[i], ',')
                            ? ": write 1.5 for a fraction, and no thousands separator"
                            : "");
    }
    if (cells->count != table->columns)
        return fail(failure, EINVAL,
                    "this row has %zu numbers where the first, on line %d, has %zu", cells->count,
                    table->lines[0], table->columns);
    table->lines[table->rows++] = line;
    return 0;
}

static void drop_unfit_names(struct table *table)
{
    size_t count = 0;

    while (table->names && table->names[count])
        count++;
    if (count == table->columns || table->rows == 0)
        return;
    free_names(table->names);
    table->names = NULL;
}

static bool is_spreadsheet_error(const char *text)
{
    static const char *const ERRORS[] = {"#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
                                         "#NUM!",   "#REF!", "#VALUE!"};

    for (size_t i = 0; i < COUNT_OF(ERRORS); i++) {
        if (text_starts_with(text, ERRORS[i]))
            return true;
    }
    return false;
}

/* A failed cell also begins with '#'. As a comment, it would drop its row unnoticed. */
static void cut_comment(char *line)
{
    char *mark = strchr(line, '#');

    if (mark && !is_spreadsheet_error(mark))
        *mark = '\0';
}

int table_parse(char *text, const char *label, struct table *table, struct failure *failure)
{
    struct cells cells;
    int number = 0;

    for (char *line = textfile_next_line(&text); line; line = textfile_next_line(&text)) {
        number++;
        cut_comment(line);
        split(text_trim(line), &cells);
        if (cells.count == 0 || repeats_header(table, &cells))
            continue;
        if (table->rows == 0 && is_heading(&cells))
            keep_names(table, &cells);
        else if (add_row(table, &cells, number, failure))
            return fail(failure, EINVAL, "%s:%d: %s", label, number, failure->text);
    }
    drop_unfit_names(table);
    return 0;
}

int table_read(const char *path, const char *label, struct table *table, struct failure *failure)
{
    struct buffer text = {0};
    int error = textfile_read(path, TABLE_FILE_MAX, &text, failure);

    if (error)
        failure_about(failure, label);
    else
        error = table_parse(text.data, label, table, failure);
    buffer_free(&text);
    return error;
}

void table_free(struct table *table)
{
    free(table->numbers);
    free(table->lines);
    free_names(table->names);
    *table = (struct table){0};
}
