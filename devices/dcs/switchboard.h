/* Where the door that hardware servers call meets the controllers that wait for them. */
#pragma once

#include <stdint.h>

#include "proto/text/failure.h"
#include "proto/text/list.h"

/* The door's end of a connection. */
struct dcs_line {
    const char *peer; /* its address */
    void (*send)(void *owner, const void *bytes, size_t length);
    void (*hang_up)(void *owner); /* no event follows */
    void *owner;
};

/* A controller's end. It is embedded in its owner. */
struct dcs_socket {
    struct list_node node;
    const char *name;
    /* Takes the line, which lasts until it is hung up or lost, or fails. */
    int (*plug)(void *owner, const struct dcs_line *line, struct failure *failure);
    void (*received)(void *owner, const uint8_t *bytes, size_t length);
    void (*lost)(void *owner);
    void *owner;
};

void switchboard_add(struct dcs_socket *socket);
void switchboard_remove(struct dcs_socket *socket);

/* NULL if no controller of that name waits for a hardware server. */
const struct dcs_socket *switchboard_find(const char *name);
