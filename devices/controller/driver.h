/* What a driver is, and how a device's section names one. */
#pragma once

#include "devices/controller/controller.h"

struct amplifier;
struct analyser;
struct area;
struct axis;
struct detector;
struct electrometer;
struct operation;
struct point;

/* Where a device's hardware is. The address lasts as long as the device. */
struct binding {
    struct device *device;
    const struct driver *driver;
    struct controller *controller; /* NULL for a driver that needs none */
    const char *address;           /* the key `address`, else the name of the device */
};

/*
 * Each attach function checks the address, adds a part that owns the driver's state, and hands
 * over its verbs; on a mistake it calls spec_abandon. NULL where the hardware has no such thing.
 */
struct driver {
    const char *name;
    const struct protocol *protocol; /* NULL if it needs no controller */
    void (*attach_axis)(struct axis *axis, const struct binding *binding, struct spec *spec);
    void (*attach_detector)(struct detector *detector, const struct binding *binding,
                            struct spec *spec);
    /*
     * One value that is read or written. It serves shutters, encoders, inputs, outputs and values,
     * and also analog detectors and actuators if the driver has no better way to.
     */
    void (*attach_point)(struct point *point, const struct binding *binding, struct spec *spec);
    void (*attach_amplifier)(struct amplifier *amplifier, const struct binding *binding,
                             struct spec *spec);
    void (*attach_analyser)(struct analyser *analyser, const struct binding *binding,
                            struct spec *spec);
    void (*attach_area)(struct area *area, const struct binding *binding, struct spec *spec);
    void (*attach_electrometer)(struct electrometer *electrometer, const struct binding *binding,
                                struct spec *spec);
    void (*attach_operation)(struct operation *operation, const struct binding *binding,
                             struct spec *spec);
};

/* In devices/drivers/list.c; it ends with NULL. */
extern const struct driver *const DRIVERS[];

/* The one that the key `driver` names. NULL, and reported, if there is none. */
const struct driver *driver_from_spec(struct spec *spec);

/* True if the section says where its hardware is. */
bool binding_is_given(const struct spec *spec);

/* Reads `driver`, `controller` and `address`, and adds them as files. False, and reported, on a
 * mistake. */
bool binding_from_spec(struct spec *spec, struct device *device, struct binding *binding);

/* Reports that the driver cannot serve this kind of device. */
void binding_refuse(const struct binding *binding, struct spec *spec);

/* Starts the poller, at once or whenever the controller is online. `pushes`: none at rest. */
void binding_start_poller(const struct binding *binding, struct poller *poller, bool pushes,
                          double usual_period);
