/* One axis of a Galil, shared by its files (axis.c), commands (motion.c) and polls (status.c). */
#pragma once

#include "devices/drivers/galil/galil.h"
#include "devices/drivers/indexer.h"

struct galil_axis {
    struct indexer indexer;
    struct galil *galil;
    struct file *power;
    struct galil_servo *servo;
    char letter;
    bool homes_encoder; /* its readback is its own main encoder */

    /* From the controller. */
    unsigned restarts_seen;
    bool stepper;
    bool moving;

    /* Our command. */
    enum motion gathered;   /* waiting for the end of this event */
    double aim;             /* its target, or the direction of a jog */
    enum motion motion;     /* sent or being sent, and not yet seen to end */
    struct dialogue *start; /* while it is being sent */
    bool wants_abort;
};

extern const struct indexer_make GALIL_MAKE;

/* The verbs. */
void galil_move(void *hardware, const struct leg *leg);
void galil_jog(void *hardware, const struct leg *leg);
void galil_home(void *hardware, const struct leg *leg);
void galil_stop(void *hardware, bool hard);
void galil_poll(void *hardware);

/* True from a verb until a poll has seen its motion end. */
bool galil_has_command(const struct galil_axis *self);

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
