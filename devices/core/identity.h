/* The user for whom a file is written or a program run, and their rights. Every call may block. */
#pragma once

#include <limits.h>
#include <sys/stat.h>

#include "devices/core/request.h"

enum {
    IDENTITY_GROUPS_MAX = 1024, /* further ones are left out, and so grant nothing */
    IDENTITY_NAME_MAX = 64
};

struct identity {
    uid_t uid;
    gid_t gid;
    gid_t groups[IDENTITY_GROUPS_MAX];
    size_t group_count;
    char name[IDENTITY_NAME_MAX]; /* the login name, else the number */
    char home[PATH_MAX];          /* empty unless the groups came from an account */
};

/* False if the user has no account. */
bool login_name(uid_t uid, char *name, size_t room);

/* As at a login. False if the user has no account, and `gid` is then the only group. */
bool identity_of_user(uid_t uid, gid_t gid, struct identity *identity);

/*
 * A network client has no user of its own. It counts as `door_user` or, if that is empty, as the
 * user of the mount; but never as root without being named so.
 */
int identity_of_caller(const struct caller *caller, const char *door_user,
                       struct identity *identity, struct failure *failure);

/*
 * Runs `work(owner)` on this thread with the user's rights to files, if this process can take them
 * on, and else with its own.
 */
int identity_run(const struct identity *identity, void (*work)(void *owner), void *owner,
                 struct failure *failure);

/* Inside identity_run: whether the user has the `rights` (W_OK, X_OK) to this resolved path. */
bool identity_may(const struct identity *identity, const char *path, int rights);
