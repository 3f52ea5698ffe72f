/* Who is asking. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "proto/text/buffer.h"

enum place {
    PLACE_UNKNOWN,
    PLACE_REMOTE,
    PLACE_LOCAL,
    PLACE_HUTCH
};

struct caller {
    const char *door; /* "file", or the protocol's name; a string that lasts */
    uid_t uid;        /* these three are known for the door "file" */
    gid_t gid;
    pid_t pid;

    /* What a network door knows. The rest is judged from the address. */
    char peer[64];
    dev_t terminal;   /* of a client on a serial line, else 0 */
    uint64_t session; /* tells one connection from another */
    char user[33];    /* for the log; it proves nothing unless `logged_in` */
    bool logged_in;
    bool staff;
    enum place place;

    bool trusted; /* beamfs itself, acting on its configuration */
};

/* True for a process on this machine that uses the mount. */
bool caller_is_local(const struct caller *caller);

/* Adds "DOOR WHO", where WHO is one word. */
void caller_render(const struct caller *caller, struct buffer *out);

/* Reads the names of the local accounts. Others are looked up on the pool when first seen. */
void callers_open(void);
void callers_close(void);
