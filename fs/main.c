#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/system/system.h"
#include "fs/commands.h"
#include "fs/script.h"

struct command {
    const char *name;
    int (*run)(int count, char **words);
    const char *summary;
    const char *help; /* NULL if the summary says it all */
};

static const struct command COMMANDS[] = {
    {"check", command_check,
     "check CONFIG                   validate it, without touching hardware", NULL},
    {"describe", command_describe, "describe CONFIG                its files and keys, as a table",
     NULL},
    {"keys", command_keys, "keys FILE                      a file of KEY = VALUE lines, made plain",
     NULL},
    {"table", command_table, "table FILE                     a table of numbers, made plain", NULL},
    {"export-dcs", command_export_dcs,
     "export-dcs [MOUNTPOINT]        print a running mount as a DCS database", NULL},
    {"import-dcs", command_import_dcs,
     "import-dcs [--simulate] DUMP   print a DCS database as a configuration", NULL},
    {"pid-replay", command_pid_replay,
     "pid-replay [OPTION...] TRACE   a loop's arithmetic over a recorded trace", PID_REPLAY_USAGE},
    {"state", command_state, "state dump|restore CONFIG ...  saved settings to and from text",
     STATE_USAGE},
    {"view", command_view, "view FRAME [PICTURE]           make a PNG of a detector's TIFF frame",
     VIEW_USAGE},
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
        fprintf(out, "       beamfs %s\n", COMMANDS[i].summary);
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

static int print_help(const struct command *command)
{
    if (command->help)
        fputs(command->help, stdout);
    else
        printf("usage: beamfs %s\n", command->summary);
    return EXIT_SUCCESS;
}

/* Output that was cut short, as by a full disk, must not pass for the whole. */
static int run_command(const struct command *command, int count, char **words)
{
    const bool wants_help = count == 1 && strcmp(words[0], "--help") == 0;
    const int status = wants_help ? print_help(command) : command->run(count, words);

    if (status == EXIT_SUCCESS && (fflush(stdout) != 0 || ferror(stdout)))
        return complain(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    return status;
}

static int refuse_word(const char *word)
{
    struct suggestion suggestion = {.typed = word};

    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        suggestion_offer(&suggestion, COMMANDS[i].name);
    scripts_suggest(&suggestion);
    return complain(EXIT_USAGE, "'%s' is neither a command nor a configuration file%s", word,
                    suggestion.text);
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
        if (strcmp(words[1], COMMANDS[i].name) == 0)
            return run_command(&COMMANDS[i], count - 2, words + 2);
    }
    if (script_exists(words[1]))
        return script_run(words + 1);
    if (words[1][0] == '-' || strpbrk(words[1], "./") || access(words[1], F_OK) == 0)
        return command_mount(count, words);
    return refuse_word(words[1]);
}
