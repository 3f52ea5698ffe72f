/* The subcommands. Each returns the exit status: 0 done, 1 failed, 2 wrong usage. */
#pragma once

#include <stdbool.h>

#include "mountcfg/config.h"

enum {
    EXIT_USAGE = 2
};

/* `words` are the arguments after the subcommand's name. */
int command_check(int count, char **words);
int command_describe(int count, char **words);
int command_keys(int count, char **words);
int command_table(int count, char **words);
int command_export_dcs(int count, char **words);
int command_import_dcs(int count, char **words);
int command_pid_replay(int count, char **words);
int command_state(int count, char **words);
int command_view(int count, char **words);

/* For those that need more than a line. */
extern const char PID_REPLAY_USAGE[];
extern const char STATE_USAGE[];
extern const char VIEW_USAGE[];

/* `words` are the whole command line. */
int command_mount(int count, char **words);

/* Prints "beamfs: MESSAGE" to stderr, and returns `status`. */
int complain(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Reads a configuration and builds its devices. False, having printed them, if it has mistakes. */
bool load_beamline(const char *path, struct config *config);
