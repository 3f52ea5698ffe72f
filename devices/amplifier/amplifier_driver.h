/*
 * What an amplifier driver supplies, and how it answers. Settings travel as the SR570's codes.
 * Answers may be given from inside a verb, and none is owed once the controller has gone down.
 */
#pragma once

#include "devices/controller/driver.h"
#include "proto/sr570.h"

struct amplifier_driver {
    /* Sends them in order. Answered by one amplifier_written, and valid until then. */
    void (*write)(void *hardware, const struct sr570_command *commands, size_t count);
    /*
     * Answered by one amplifier_report or amplifier_lost. NULL for hardware that cannot be read:
     * its settings are then saved, and all sent again on every contact.
     */
    void (*read)(void *hardware);
};

void amplifier_attach(struct amplifier *amplifier, const struct amplifier_driver *driver,
                      void *hardware);

void amplifier_written(struct amplifier *amplifier, const struct failure *failure);

/* Every code must be within the range of its register. */
void amplifier_report(struct amplifier *amplifier, const struct sr570_settings *settings);

/* It is offline until a later contact succeeds. */
void amplifier_lost(struct amplifier *amplifier, const struct failure *why);

/* Makes contact now. */
void amplifier_wake(struct amplifier *amplifier);
