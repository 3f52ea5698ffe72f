#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/system/system.h"
#include "fs/commands.h"
#include "fs/script.h"

static const struct {
    const char *name;
    int (*run)(int count, char **words);
    const char *usage;
    bool has_own_help;
} COMMANDS[] = {
    {"check", command_check,
     "check CONFIG                   validate it, without touching hardware", false},
    {"describe", command_describe, "describe CONFIG                its files and keys, as a table",
     false},
    {"keys", command_keys, "keys FILE                      a file of KEY = VALUE lines, made plain",
     false},
    {"table", command_table, "table FILE                     a table of numbers, made plain",
     false},
    {"export-dcs", command_export_dcs,
     "export-dcs [MOUNTPOINT]        print a running mount as a DCS database", false},
    {"import-dcs", command_import_dcs,
     "import-dcs [--simulate] DUMP   print a DCS database as a configuration", false},
    {"pid-replay", command_pid_replay,
     "pid-replay [OPTION...] TRACE   a loop's arithmetic over a recorded trace", true},
    {"state", command_state, "state dump|restore CONFIG ...  saved settings to and from text",
     true},
    {"view", command_view, "view FRAME [PICTURE]           make a PNG of a detector's TIFF frame",
     true},
};

int complain(int status, const char *format, ...)
{
    va_list arguments;

    fputs("beamfs: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    return status;
}

static int print_usage(FILE *out, int status)
{
    fputs("usage: beamfs [-f] [-o OPTIONS] CONFIG MOUNTPOINT   mount; -f stays in the foreground\n",
          out);
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        fprintf(out, "       beamfs %s\n", COMMANDS[i].usage);
    fputs("       beamfs demo [DIR]                     try a simulated beamline\n"
          "       beamfs SCRIPT [ARGUMENT...]           --help describes each of these:\n",
          out);
    scripts_list(out);
    fputs("Unmount with: fusermount3 -u MOUNTPOINT\n", out);
    return status;
}

/* For completion. */
static int print_commands(void)
{
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        puts(COMMANDS[i].name);
    scripts_list(stdout);
    return EXIT_SUCCESS;
}

static bool is_one_of(const char *word, const char *a, const char *b, const char *c)
{
    return strcmp(word, a) == 0 || strcmp(word, b) == 0 || strcmp(word, c) == 0;
}

int main(int count, char **words)
{
    if (count < 2)
        return print_usage(stderr, EXIT_USAGE);
    if (is_one_of(words[1], "-h", "--help", "help"))
        return print_usage(stdout, EXIT_SUCCESS);
    if (strcmp(words[1], "--commands") == 0)
        return print_commands();
    if (is_one_of(words[1], "-V", "--version", "version"))
        return puts("beamfs " BEAMFS_VERSION) < 0;
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        if (strcmp(words[1], COMMANDS[i].name) != 0)
            continue;
        if (count == 3 && strcmp(words[2], "--help") == 0 && !COMMANDS[i].has_own_help)
            return printf("usage: beamfs %s\n", COMMANDS[i].usage) < 0;
        return COMMANDS[i].run(count - 2, words + 2);
    }
    if (script_exists(words[1]))
        return script_run(words + 1);
    if (strpbrk(words[1], "-./") || access(words[1], F_OK) == 0)
        return command_mount(count, words);

    struct suggestion suggestion = {.typed = words[1]};
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        suggestion_offer(&suggestion, COMMANDS[i].name);
    scripts_suggest(&suggestion);
    return complain(EXIT_USAGE, "'%s' is neither a command nor a configuration file%s", words[1],
                    suggestion.text);
}
