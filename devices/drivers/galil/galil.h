/* The Galil driver: what its controller, axes and points share. */
#pragma once

#include "devices/controller/dialogue.h"
#include "devices/controller/driver.h"
#include "proto/galil.h"

/* What a turn of a dialogue expects. Any other refusal fails it, with the reason from TC1. */
enum galil_expects {
    EXPECT_PROMPT,
    EXPECT_NUMBER,
    EXPECT_ANYTHING, /* a refusal too, which leaves the answer empty */
    EXPECT_MARK,     /* a refusal shows that the controller has been restarted */
};

struct galil_axis;
struct galil_messages;

/* One controller. */
struct galil {
    struct speaker speaker;
    struct file *files;
    struct galil_messages *messages;
    struct poller poller; /* watches the mark */
    long marker;          /* of the present greeting */
    unsigned restarts;    /* greetings that found no mark */
    struct galil_axis *axes[GALIL_AXES];
    const struct device *encoders[GALIL_AXES]; /* those on the main inputs */
    struct task gathering;
    struct task aborting;
};

extern const struct dialect GALIL_DIALECT;

/* Adds a turn that takes the link down if the controller has been restarted since the greeting. */
void galil_add_mark_check(struct dialogue *dialogue);

/* Adds the greeting's last two turns: the first has an empty answer if there was no mark. */
void galil_add_marking(struct dialogue *dialogue);

bool galil_limits_are_active_high(const struct galil *galil);

/* From the answer to MT. */
bool galil_is_stepper(double motor_type);

/* Adds the files that show what a program in the controller prints. */
struct galil_messages *galil_messages_attach(struct controller *controller, struct spec *spec);

/* Picks out the unsolicited bytes, and returns how many there were. */
size_t galil_messages_take(struct galil_messages *messages, const uint8_t *bytes, size_t length);

/* Shows text that came unasked without being marked as unsolicited. */
void galil_messages_take_plain(struct galil_messages *messages, const uint8_t *bytes,
                               size_t length);

/* The link is down: forgets what was known of each axis. */
void galil_lose_axes(const struct galil *galil);

void galil_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
void galil_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
