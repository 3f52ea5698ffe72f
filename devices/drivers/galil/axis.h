/* One axis of a Galil, shared by its files (axis.c), commands (motion.c) and polls (status.c). */
#pragma once

#include "devices/drivers/galil/galil.h"

enum galil_motion {
    MOTION_NONE,
    MOTION_MOVE,
    MOTION_JOG,
    MOTION_HOME
};

/* In counts and seconds. */
struct galil_pace {
    double speed;
    double acceleration;
    double deceleration;
};

struct galil_axis {
    struct speaker speaker;
    struct galil *galil;
    struct axis *axis;
    struct device *device;
    struct file *power;
    struct galil_servo *servo;
    char letter;
    bool homes_encoder; /* its readback is its own main encoder */

    /* From the controller. */
    uint64_t introduced_on; /* the connection on which it was last asked about itself */
    unsigned restarts_seen;
    bool stepper;
    bool moving;
    struct galil_pace own_pace; /* as it was at the first contact */
    struct galil_pace pace;     /* as we last set it */

    /* Our command. */
    enum galil_motion gathered; /* waiting for the end of this event */
    double aim;                 /* its target, or the direction of a jog */
    enum galil_motion motion;   /* sent or being sent, and not yet seen to end */
    struct dialogue *start;     /* while it is being sent */
    bool poll_is_early;         /* the poll on its way began before the command was answered */
    bool wants_abort;
};

/* The verbs. */
void galil_move(void *hardware, const struct leg *leg);
void galil_jog(void *hardware, const struct leg *leg);
void galil_home(void *hardware, const struct leg *leg);
void galil_define(void *hardware, const struct leg *leg);
void galil_stop(void *hardware, bool hard);
void galil_poll(void *hardware);

/* Gives the controller back its own speed and ramps, unless another command is under way. */
void galil_restore_pace(struct galil_axis *self);

/* Adds the folder servo/. */
struct galil_servo *galil_servo_attach(struct galil_axis *axis, struct spec *spec);

/* Adds the turns that send the gains that the user has set, and read them all. */
void galil_servo_add_turns(const struct galil_servo *servo, struct dialogue *dialogue);

/* Takes the answers, when those turns were the last of the dialogue. */
void galil_servo_take_answers(struct galil_servo *servo, const struct dialogue *dialogue);

/* The gains cannot be read until the next connection. */
void galil_servo_lose(struct galil_servo *servo);

/* A stepper has no such folder. */
void galil_servo_hide(struct galil_servo *servo, bool hidden);
