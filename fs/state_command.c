/* beamfs state dump, and beamfs state restore. */
#include <stdlib.h>
#include <string.h>

#include "fs/commands.h"
#include "mountcfg/state_text.h"
#include "proto/text/textfile.h"

enum {
    DUMP_SIZE_MAX = 64 * 1024 * 1024
};

const char STATE_USAGE[] = "usage: beamfs state dump CONFIG|STATEFILE\n"
                           "       beamfs state restore CONFIG|STATEFILE [DUMP]\n";

static bool is_state_file(const char *path)
{
    const char *extension = strrchr(path, '.');
    char start[7] = "";
    FILE *file = fopen(path, "rbe");

    if (file) {
        start[fread(start, 1, sizeof start - 1, file)] = '\0';
        fclose(file);
    }
    return strcmp(start, "SQLite") == 0 || (extension && strcmp(extension, ".state") == 0);
}

/* NULL if the configuration has mistakes, which are then printed. The caller frees it. */
static char *state_path_for(const char *path)
{
    struct config config;

    if (is_state_file(path))
        return text_copy(path);
    config_read(path, &config);

    char *state_path = config_report(&config) ? NULL : text_copy(config.state_path);
    config_free(&config);
    return state_path;
}

static int dump(const char *state_path, struct failure *failure)
{
    struct store *store = store_open_to_read(state_path, failure);
    struct buffer text = {0};
    const int error = store ? state_text_dump(store, &text, failure) : failure_code(failure);

    if (!error)
        fputs(buffer_text(&text), stdout);
    buffer_free(&text);
    store_close(store);
    return error;
}

static int replace_rows(const char *state_path, const struct state_rows *rows,
                        struct failure *failure)
{
    struct store *store = store_open(state_path, failure);
    const int error = store ? store_write(store, rows->rows, rows->count, STORE_REPLACE, failure)
                            : failure_code(failure);

    store_close(store);
    return error;
}

static int restore(const char *state_path, const char *dump_path, struct failure *failure)
{
    const char *label = strcmp(dump_path, "-") == 0 ? "standard input" : dump_path;
    struct state_rows rows = {0};
    struct buffer text = {0};
    int error = textfile_read(dump_path, DUMP_SIZE_MAX, &text, failure);

    if (error)
        failure_about(failure, label);
    else
        error = state_text_parse(text.data, label, &rows, failure);
    if (!error)
        error = replace_rows(state_path, &rows, failure);
    state_rows_free(&rows);
    buffer_free(&text);
    return error;
}

int command_state(int count, char **words)
{
    const bool is_dump = count == 2 && strcmp(words[0], "dump") == 0;
    const bool is_restore = (count == 2 || count == 3) && strcmp(words[0], "restore") == 0;
    struct failure failure;

    if (!is_dump && !is_restore) {
        fputs(STATE_USAGE, stderr);
        return EXIT_USAGE;
    }

    char *state_path = state_path_for(words[1]);
    if (!state_path)
        return EXIT_FAILURE;

    const int error = is_dump ? dump(state_path, &failure)
                              : restore(state_path, count == 3 ? words[2] : "-", &failure);
    free(state_path);
    return error ? complain(EXIT_FAILURE, "%s", failure.text) : EXIT_SUCCESS;
}
