/* Who may use which file. */
#pragma once

#include "devices/core/request.h"

/* `access` is ATTR_READ or ATTR_WRITE. */
int access_check(const struct caller *caller, const struct file *file, unsigned access,
                 struct failure *failure);

/* The part of access_check that depends only on the caller and the table. From any thread. */
int access_check_mode(const struct caller *caller, const struct file *file, unsigned access,
                      struct failure *failure);

/* The permission bits that tell the truth about a file. From any thread. */
mode_t access_mode(const struct file *file);

/* With `allow_other`, everyone who can reach the mount may do what its owner may. */
void access_share(bool shared);
