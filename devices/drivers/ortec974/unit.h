/* The Ortec 974 driver: what its controller and its detector share. */
#pragma once

#include "devices/controller/driver.h"
#include "proto/ortec974.h"

struct ortec974 {
    struct controller *controller;
    size_t set_up_sent; /* commands, in the present greeting */
    bool has_detector;
};

typedef void ortec974_callback(void *owner, const struct link_reply *reply);

/* Sends a command that is answered by a status line alone. */
void ortec974_send(const struct controller *controller, enum link_class class, const char *command,
                   ortec974_callback *done, void *owner);

void ortec974_ask_counts(const struct controller *controller, ortec974_callback *done, void *owner);

/* EIO if the command was refused. A reply that makes no sense takes the link down. */
int ortec974_expect_ok(struct controller *controller, const struct link_reply *raw,
                       struct failure *failure);

/*
 * For what a 974 in good order never refuses: any failure takes the link down, to set it up afresh.
 * `counts` is NULL unless they were asked for.
 */
int ortec974_require(struct controller *controller, const struct link_reply *raw, double *counts,
                     struct failure *failure);

void ortec974_attach_detector(struct detector *detector, const struct binding *binding,
                              struct spec *spec);
