/* The shell commands that `beamfs WORD` runs, as git does. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "proto/text/words.h"

bool script_exists(const char *name);

/* Replaces this process, with $BEAMFS_PROGRAM and $BEAMFS_HOME set. Returns only on failure. */
int script_run(char **words);

void scripts_list(FILE *out);
void scripts_suggest(struct suggestion *suggestion);
