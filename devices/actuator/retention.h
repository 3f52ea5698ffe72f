/*
 * Remembering positions for hardware that forgets them, and noticing when it has. Nothing here
 * ever moves a motor.
 */
#pragma once

#include "devices/actuator/actuator.h"

enum restore_policy {
    RESTORE_AUTO,
    RESTORE_NEVER,
    RESTORE_ALWAYS
};

/* Records that a move has begun, so that one cut short by a crash is known at the next mount. */
void retention_note_move(const struct actuator *actuator);
void retention_note_rest(const struct actuator *actuator);

/* For each reading at rest. True if the position is being restored, and is not to be shown yet. */
bool retention_intervenes(struct actuator *actuator);

/* The restoring order has ended. */
void retention_restored(struct actuator *actuator, const struct failure *failure);
