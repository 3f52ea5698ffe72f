/*
 * The one device of a controller that can have only one. The driver's state for that device is the
 * controller's `session`, which is NULL while there is none: a reload can replace the device and
 * leave the controller.
 */
#pragma once

#include "devices/controller/driver.h"

/* False, and reported, if the controller has its device already. */
bool tenant_check_vacancy(const struct binding *binding, struct spec *spec);

/*
 * Call it after adding the part that owns `session`. The protocol's `greet` is called for each new
 * tenant, and the messages that `session` owns are forgotten when the device goes.
 */
void tenant_move_in(const struct binding *binding, void *session);
