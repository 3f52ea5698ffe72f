/* The DirectNET driver: what its controller and its points share. */
#pragma once

#include "devices/controller/driver.h"
#include "proto/directnet.h"

struct plc {
    struct controller *controller;
    struct file *station;
    struct list transfers;
};

/* Embedded in a point. It has at most one read outstanding. `failure` is NULL on success. */
struct plc_client {
    struct plc *plc;
    struct directnet_span span;
    void (*read)(struct plc_client *client, uint32_t content, const struct failure *failure);
    void (*written)(struct plc_client *client, const struct failure *failure);
    struct list_node node; /* among the readers of a transfer */
};

/* Clients that wait for the same span share one transfer. */
void plc_read(struct plc_client *client);

/*
 * Writes the bits of `content` that are in `mask`. Unless that is all of them, the word is read
 * first, with no other traffic between the read and the write.
 */
void plc_write(struct plc_client *client, uint32_t content, uint32_t mask, bool urgent);

/* Those of its writes that are not urgent, and whose header is not yet out, fail with ECANCELED. */
void plc_cancel_writes(struct plc_client *client);

/* No further callback reaches the client. */
void plc_forget(struct plc_client *client);

/* Sees that the station answers, then calls controller_ready. */
void plc_greet(struct plc *plc);

/* Frees the PLC and its transfers, once the link has gone. */
void plc_free(struct plc *plc);

void directnet_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
