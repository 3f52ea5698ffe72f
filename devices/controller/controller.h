/* A controller is a directory, a link, and the devices that come and go with that link. */
#pragma once

#include "devices/core/beamline.h"
#include "devices/core/poller.h"
#include "proto/link/link.h"

struct controller;
struct driver;

/*
 * A driver's way of talking to its controllers. Every function may be NULL. Those after `attach`
 * are called only while there is a `session`.
 */
struct protocol {
    struct endpoint_defaults defaults;
    double timeout; /* the defaults of those settings; 0 for 2 s, and for no gap */
    double gap;
    bool without_link; /* the driver makes contact by itself, and says when it is ready or lost */
    /* Adds the driver's own part, and may set `session`. */
    void (*attach)(struct controller *controller, struct spec *spec);
    /*
     * Just connected. Using LINK_NEXT, get past any stale reply and set the controller up, then
     * call controller_ready. Late replies to an earlier connection can still arrive here.
     */
    void (*greet)(struct controller *controller);
    void (*down)(struct controller *controller);
    size_t (*unasked)(struct controller *controller, const uint8_t *bytes, size_t length);
};

struct controller {
    struct device *device;
    const struct driver *driver;
    const struct protocol *protocol;
    struct link *link; /* NULL before the start and after the stop */
    void *session;     /* the driver's */
    struct endpoint endpoint;
    struct file *files;
    struct list pollers;
    struct list traffic_readers;
    struct failure why_offline;
    double least_gap;
    bool online;
};

extern const struct section_type CONTROLLER_SECTION;

struct controller *controller_of(const struct device *device);

/*
 * For a kind with a link of its own: makes the device with the link's files, to which the kind adds
 * its own `status`. The device's model is the controller. NULL, and reported, on a mistake.
 */
struct controller *controller_new_for_kind(struct spec *spec, const char *kind,
                                           const struct protocol *protocol);

/* Closes the link, and leaves it closed until link_resume. */
void controller_release(struct controller *controller, const struct failure *why);

/* What the hardware is known to need: `gap` can add to it, but not take from it. */
void controller_require_gap(struct controller *controller, double seconds);

/* Ends the greeting: the devices are polled, and come online as they answer. */
void controller_ready(struct controller *controller);

/* Takes the controller down, as after a reply that makes no sense. A link reconnects by itself. */
void controller_drop(struct controller *controller, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* controller_drop, quoting the reply. */
void controller_drop_garbled(struct controller *controller, const struct link_reply *reply);

/* For a protocol without a link, to feed `traffic`. */
void controller_note_traffic(struct controller *controller, bool sent, const uint8_t *bytes,
                             size_t length);

/* Resumes and suspends the poller with the controller, from now on. */
void controller_add_poller(struct controller *controller, struct poller *poller);

/* EHOSTDOWN unless it is online. */
int controller_check_online(const struct controller *controller, struct failure *failure);

/* Numbers the connections of its link, from 1. */
uint64_t controller_connection(const struct controller *controller);

double controller_timeout(const struct controller *controller);
