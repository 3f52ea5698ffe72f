/*
 * A point is one value in a piece of hardware: a bit, a register, a reading. A driver that can
 * read and write points serves several kinds of device at once. Answers may be given from inside
 * a verb, and none is owed once the controller has gone down.
 */
#pragma once

#include "devices/controller/driver.h"

/* What the device needs. The driver refuses what it does not have. */
enum point_role {
    POINT_BIT_IN,
    POINT_BIT_OUT,    /* a shutter or an output */
    POINT_NUMBER_IN,  /* an analog detector */
    POINT_NUMBER_OUT, /* an actuator */
    POINT_ENCODER,    /* a write, if the driver has one, sets its count */
    POINT_VALUE,      /* a number; it is read-only if the driver has no write */
    POINT_TEXT,       /* likewise, a text */
};

struct point_driver {
    /* Answered by one point_report, point_report_changing or point_lost. */
    void (*read)(void *hardware);
    /*
     * Answered by one point_written; may be NULL. On a link, send an `urgent` write as LINK_STOP
     * and any other as LINK_START, so that closing a shutter cancels a waiting open. An actuator's
     * ramp that was accepted and then cut short is told by a second point_written, with the reason.
     */
    void (*write)(void *hardware, const struct value *value, bool urgent);
    void (*stop)(void *hardware); /* ends a ramp; may be NULL */
    bool pushes; /* it calls point_wake on a change, and needs no polling at rest */
};

struct point_events {
    void (*reported)(void *owner, const struct value *value, bool changing);
    void (*written)(void *owner, const struct failure *failure);
    void (*lost)(void *owner, const struct failure *why);
    void (*woken)(void *owner);
};

struct point {
    enum point_role role;
    const struct point_driver *driver;
    void *hardware;
    /* How far a number read back can be from the one written. The driver may set it at any time. */
    double resolution;
    double range[2]; /* the least and most that a write may be, likewise; both 0 for any */
    double time;     /* the hardware's own stamp on what it reports next, as Unix time; else 0 */
    const struct point_events *events;
    void *owner;
};

/* For kinds: has the driver attach. False, and reported, if it cannot serve the role. */
bool point_bind(struct point *point, const struct binding *binding, struct spec *spec);

/* For drivers. */
void point_attach(struct point *point, const struct point_driver *driver, void *hardware);
void point_report(const struct point *point, const struct value *value);
void point_report_number(const struct point *point, double number);
void point_report_changing(const struct point *point, double number); /* on its way, as in a ramp */
void point_written(const struct point *point, const struct failure *failure);
void point_lost(const struct point *point, const struct failure *why);
void point_wake(const struct point *point);
