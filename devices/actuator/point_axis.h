/* Makes an actuator of one writable value, such as a DAC or a PLC word. */
#pragma once

#include "devices/actuator/axis_driver.h"

/* A move is a write, and ends when the value has been read back. */
void point_axis_attach(struct axis *axis, const struct binding *binding, struct spec *spec);
