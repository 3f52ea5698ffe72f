/* A list of people and places: GROUP, user:NAME, a terminal's path, ADDRESS, ADDRESS/BITS. */
#pragma once

#include "devices/core/request.h"
#include "proto/link/network.h"

enum {
    WHO_ENTRIES_MAX = 64
};

/* Zeroed, it names nobody. */
struct who {
    gid_t groups[WHO_ENTRIES_MAX];
    uid_t users[WHO_ENTRIES_MAX];
    dev_t terminals[WHO_ENTRIES_MAX];
    size_t group_count;
    size_t user_count;
    size_t terminal_count;
    struct network_list networks;
};

/* Looks names up at once, so it is for start-up. Groups and users may be given by number. */
int who_parse(const char *text, struct who *who, struct failure *failure);

/* From any thread. */
bool who_includes(const struct who *who, const struct caller *caller);

void who_free(struct who *who);

/* The first line of /proc/PID/FILE that begins with `label`, or NULL. The caller frees it. */
char *process_line(pid_t pid, const char *file, const char *label);
