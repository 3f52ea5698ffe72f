#include "fs/fuse/signals.h"

#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "proto/text/words.h"

struct signal_masks {
    uint64_t pending;
    uint64_t blocked;
    uint64_t caught;
};

static uint64_t bit_of(int signal_number)
{
    return (uint64_t)1 << (signal_number - 1);
}

static bool read_masks(pid_t pid, struct signal_masks *masks)
{
    char line[256];

    snprintf(line, sizeof line, "/proc/%d/status", pid);

    FILE *status = pid > 0 ? fopen(line, "re") : NULL;
    if (!status)
        return false;
    while (fgets(line, sizeof line, status)) {
        const uint64_t mask = strtoull(text_skip_words(line, 1), NULL, 16);

        if (text_starts_with(line, "SigPnd:") || text_starts_with(line, "ShdPnd:"))
            masks->pending |= mask;
        else if (text_starts_with(line, "SigBlk:"))
            masks->blocked = mask;
        else if (text_starts_with(line, "SigCgt:"))
            masks->caught = mask;
    }
    fclose(status);
    return true;
}

bool caller_wants_out(pid_t pid)
{
    const uint64_t stopping =
        bit_of(SIGINT) | bit_of(SIGTERM) | bit_of(SIGHUP) | bit_of(SIGQUIT) | bit_of(SIGKILL);
    /* Other fatal signals show as SIGKILL, except those that dump core. */
    const uint64_t dumping = bit_of(SIGABRT) | bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGILL) |
                             bit_of(SIGFPE) | bit_of(SIGTRAP) | bit_of(SIGSYS) | bit_of(SIGXCPU) |
                             bit_of(SIGXFSZ);
    struct signal_masks masks = {0};

    if (!read_masks(pid, &masks))
        return true;
    return (masks.pending & ~masks.blocked & (stopping | (dumping & ~masks.caught))) != 0;
}
