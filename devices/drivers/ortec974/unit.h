/* The Ortec 974 driver: what its controller and its detector share. */
#pragma once

#include "devices/controller/dialogue.h"
#include "devices/controller/driver.h"
#include "proto/ortec974.h"

/* What a turn of a dialogue expects. Each is answered by a status line alone. */
enum ortec974_expects {
    EXPECT_OK,     /* a refusal fails the dialogue with EIO */
    EXPECT_ALWAYS, /* a 974 in good order never refuses this, so it is then set up afresh */
};

/* The detector's state begins with a speaker of this dialect, and is the controller's `session`. */
extern const struct dialect ORTEC974_DIALECT;

/* `done` is given the speaker, and passes its reply to ortec974_take_counts. */
void ortec974_ask_counts(struct speaker *speaker,
                         void (*done)(void *owner, const struct link_reply *raw));

/* Any failure takes the link down. */
int ortec974_take_counts(struct controller *controller, const struct link_reply *raw,
                         double *counts, struct failure *failure);

void ortec974_attach_detector(struct detector *detector, const struct binding *binding,
                              struct spec *spec);
