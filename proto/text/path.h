/* Comparing the names of files. */
#pragma once

#include <stdbool.h>

/* True if both exist and are one file, by whatever names. */
bool path_is_same_file(const char *a, const char *b);

/* True if `path` is `folder` or lies under it. Both must be absolute, with links resolved. */
bool path_lies_within(const char *path, const char *folder);
