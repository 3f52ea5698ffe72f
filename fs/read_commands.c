/* beamfs table and beamfs keys: they give scripts the files that people save, in a plain form. */
#include <ctype.h>
#include <stdlib.h>

#include "fs/commands.h"
#include "mountcfg/ini_file.h"
#include "proto/text/table.h"

static void print_names(const struct table *table)
{
    putchar('#');
    for (size_t i = 0; i < table->columns; i++) {
        putchar(' ');
        if (!table->names || !*table->names[i])
            printf("column%zu", i + 1);
        for (const char *letter = table->names ? table->names[i] : ""; *letter; letter++)
            putchar(isspace((unsigned char)*letter) ? '_' : *letter);
    }
    putchar('\n');
}

static void print_table(const struct table *table)
{
    struct buffer line = {0};

    print_names(table);
    for (size_t row = 0; row < table->rows; row++) {
        buffer_truncate(&line, 0);
        buffer_add_numbers(&line, table->numbers + row * table->columns, table->columns);
        puts(buffer_text(&line));
    }
    buffer_free(&line);
}

int command_table(int count, char **words)
{
    struct table table = {0};
    struct failure failure;

    if (count != 1)
        return complain(EXIT_USAGE, "usage: beamfs table FILE");

    const int error = table_read(words[0], words[0], &table, &failure);
    if (!error)
        print_table(&table);
    table_free(&table);
    return error ? complain(EXIT_FAILURE, "%s", failure.text) : EXIT_SUCCESS;
}

static void print_keys(const struct spec *spec)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        for (const char *letter = spec->entries[i].key; *letter; letter++)
            putchar(isspace((unsigned char)*letter) ? '_' : tolower((unsigned char)*letter));
        printf(" %s\n", spec->entries[i].value);
    }
}

int command_keys(int count, char **words)
{
    struct config file = {0};
    struct failure failure;

    if (count != 1)
        return complain(EXIT_USAGE, "usage: beamfs keys FILE");

    struct spec *keys = ini_file_read_keys(words[0], &file.problems, &failure);
    if (!keys)
        return complain(EXIT_FAILURE, "%s: %s", words[0], failure.text);
    list_append(&file.specs, &keys->node);

    const bool failed = config_report(&file);
    if (!failed)
        print_keys(keys);
    config_free(&file);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
