/* Which signal interrupted a caller. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* True if the process has gone, or has a signal pending that means "stop". */
bool caller_wants_out(pid_t pid);
