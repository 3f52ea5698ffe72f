/* The wire scanner driver: what its controller, wire and points share. */
#pragma once

#include "devices/controller/driver.h"
#include "devices/tagged/payload.h"
#include "devices/tagged/receiver.h"

struct wire;

struct scanner {
    struct tag_sender sender;
    struct tag_receiver receiver;
    struct controller *controller;
    const struct tag_profile *profile;
    struct slip_decoder decoder;
    struct timer silence;
    struct wire *wire;                  /* NULL if no actuator stands for it */
    struct file *files[TAG_FIELDS_MAX]; /* for each field; NULL for the wire's commands */
    double heard_at[TAG_FIELDS_MAX];    /* for each tag */
    unsigned awaited;                   /* the roles, as bits, that the round has yet to bring */
};

struct file *scanner_file(const struct scanner *scanner, const struct tag_field *field);

/* Sends a command. Nothing is ever answered. */
int scanner_send(const struct scanner *scanner, const struct tag_field *field,
                 const struct value *value, enum link_class class, struct failure *failure);

void wire_attach(struct axis *axis, const struct binding *binding, struct spec *spec);

/* A round has ended: all that the wire's roles name has arrived once more. */
void wire_take_round(struct wire *wire);
void wire_go_offline(struct wire *wire);

void scanner_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
