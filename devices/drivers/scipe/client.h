/* The SCIPE driver: what its controller, actuators and detectors share. */
#pragma once

#include "devices/controller/driver.h"
#include "proto/scipe.h"

/* Where a device is on a controller. It is the first member of the driver's state for it. */
struct scipe_object {
    struct controller *controller;
    struct device *device;
    const char *name;
    uint64_t introduced_on; /* the connection on which it was last asked about itself */
};

typedef void scipe_callback(void *owner, const struct link_reply *reply);

/* Checks the address. False, and reported, if it cannot be a SCIPE name. */
bool scipe_object_bind(struct scipe_object *object, const struct binding *binding,
                       struct spec *spec);

/* Sends "NAME VERB ARGUMENTS". The callback's owner is `object`. */
void scipe_send(struct scipe_object *object, enum link_class class, const char *verb,
                const double *arguments, size_t count, scipe_callback *done);

/*
 * Parses the reply if its code is from `least` to `most`, and returns 0; the caller then frees its
 * text. Otherwise fails. A reply that is neither that nor a refusal takes the link down.
 */
int scipe_expect(const struct scipe_object *object, const struct link_reply *raw,
                 enum scipe_code least, enum scipe_code most, struct scipe_reply *reply,
                 struct failure *failure);

/* scipe_expect, for a plain 100. */
int scipe_expect_ok(const struct scipe_object *object, const struct link_reply *raw,
                    struct failure *failure);

/* scipe_expect, for 101 and at least one number. The caller releases `numbers`. */
int scipe_expect_numbers(const struct scipe_object *object, const struct link_reply *raw,
                         struct value *numbers, struct failure *failure);

/* Ready-made callbacks: for `desc`, and for a stop, whose answer changes nothing. */
void scipe_take_description(void *owner, const struct link_reply *raw);
void scipe_take_any_reply(void *owner, const struct link_reply *raw);

/* One line, after any empty ones. */
ssize_t scipe_frame(const uint8_t *bytes, size_t length, void *context);

/* A part's `stop`. */
void scipe_object_stop(void *owner);

/* True once for each connection: it is time to ask the object about itself. */
bool scipe_object_is_new(struct scipe_object *object);

/* The ticks for each second of a preset, or 0 to send presets as they are. */
double scipe_controller_clock(const struct controller *controller);

void scipe_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
void scipe_attach_detector(struct detector *detector, const struct binding *binding,
                           struct spec *spec);
void scipe_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
void scipe_attach_amplifier(struct amplifier *amplifier, const struct binding *binding,
                            struct spec *spec);
