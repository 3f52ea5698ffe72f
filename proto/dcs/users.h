/* The file of those who may log in: a line "NAME HASH [staff]" for each, and # comments. */
#pragma once

#include <stdbool.h>

#include "proto/text/failure.h"

enum {
    DCS_USERS_FILE_MAX = 1024 * 1024,
    DCS_HASH_MAX = 255
};

struct dcs_user {
    /* For an unknown name it is another's, so that refusing takes as long. */
    char hash[DCS_HASH_MAX + 1];
    bool is_known;
    bool is_staff;
};

/* Checks every line, and finds `name`. `text` is cut in place. Failures begin "line N: ". */
int dcs_users_find(char *text, const char *name, struct dcs_user *user, struct failure *failure);

/* Slow by design, so it belongs on the pool. Its time does not tell how near a guess was. */
bool dcs_user_has_secret(const struct dcs_user *user, const char *secret);
