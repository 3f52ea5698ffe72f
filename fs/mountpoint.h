/* Getting a directory ready to be mounted on. */
#pragma once

#include <stdbool.h>

#include "proto/text/failure.h"

/* Clears a dead beamfs mount, and refuses a live one. Returns the absolute path, to be freed. */
char *mountpoint_prepare(const char *path, struct failure *failure);

/* True if `path`, which need not exist, lies under the absolute `mountpoint`. */
bool mountpoint_contains(const char *mountpoint, const char *path);
