/* The calls into EPICS's client library that beamfs makes. Debian ships no headers for it. */
#pragma once

#include <stdarg.h>

#include "proto/text/failure.h"

enum {
    LIBCA_PREEMPTIVE = 1,
    LIBCA_CONNECTED = 6
};

struct libca_connection {
    void *channel;
    long change;
};

struct libca_event {
    void *owner;
    void *channel;
    long type;
    long count;
    const void *data;
    int status;
};

struct libca_exception {
    void *owner;
    void *channel; /* may be NULL */
    long type;
    long count;
    void *address;
    long status;
    long operation;
    const char *text;
    const char *file;
    unsigned line;
};

typedef void libca_handler(struct libca_event event);

/* Each is the library's function of that name after "ca_". Most return a ca_status. */
struct libca {
    int (*context_create)(int preemptive);
    void (*context_destroy)(void);
    int (*add_exception_event)(void (*handler)(struct libca_exception), void *owner);
    int (*replace_printf_handler)(int (*handler)(const char *format, va_list arguments));
    int (*create_channel)(const char *name, void (*handler)(struct libca_connection), void *owner,
                          unsigned priority, void **channel);
    int (*clear_channel)(void *channel);
    void *(*puser)(void *channel);
    short (*field_type)(void *channel);
    unsigned long (*element_count)(void *channel);
    int (*array_get_callback)(long type, unsigned long count, void *channel, libca_handler *handler,
                              void *owner);
    int (*array_put)(long type, unsigned long count, void *channel, const void *data);
    int (*array_put_callback)(long type, unsigned long count, void *channel, const void *data,
                              libca_handler *handler, void *owner);
    int (*create_subscription)(long type, unsigned long count, void *channel, long mask,
                               libca_handler *handler, void *owner, void **subscription);
    int (*flush_io)(void);
};

/* Valid once libca_load has succeeded. */
extern struct libca libca;

/* Finds the library without running any of it. `path` is where it is, or NULL to search. */
int libca_find(const char *path, struct failure *failure);

/* Loads what libca_find found, for good. */
int libca_load(struct failure *failure);
