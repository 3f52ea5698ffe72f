/* A whole configuration: a file, the defaults that it includes, and the devices made from them. */
#pragma once

#include "devices/core/spec.h"

enum {
    CONFIG_INCLUDE_DEPTH_MAX = 8
};

struct config {
    struct list specs; /* one of them is [beamline] */
    struct problems problems;
    char *paths[CONFIG_INCLUDE_DEPTH_MAX + 1];
    char *state_path; /* absolute */
    char **profile_paths;
    size_t profile_path_count;
    bool is_profile; /* the file is an instrument's profile, which can only be checked */
};

/* Reads the files. The caller calls config_free, whatever the problems. */
void config_read(const char *path, struct config *config);

/* Prints the problems to stderr, and returns true if there were any. */
bool config_report(struct config *config);

void config_free(struct config *config);
