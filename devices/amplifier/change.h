/* Keeping an amplifier's files and its hardware in step, one change at a time. */
#pragma once

#include "devices/amplifier/amplifier.h"

/* The write handler of the settings and the triggers. */
int change_write(void *owner, struct request *request);

/* Publishes the settings, or that they are unknown. */
void change_show(struct amplifier *amplifier);

/* The poller's callbacks. */
void change_poll(void *owner);
void change_take_loss(void *owner, const struct failure *why);

/* A part's `halt`: fails the writes that wait, for their turn or for settling. */
void change_halt(void *owner, const struct halt *halt);

/* Fails the change under way and all that wait. */
void change_abandon_all(struct amplifier *amplifier, const struct failure *why);
