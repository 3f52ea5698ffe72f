/* An encoder as an actuator's readback: its dial then comes from the encoder, not the motor. */
#pragma once

#include "devices/actuator/actuator.h"

/* Adds the files `encoder` and `stall`, if the section names an encoder. */
void encoder_link_add(struct actuator *actuator, struct spec *spec);

/* How far the encoder may fall behind the motor in one move. 0 with no check, or no link. */
double encoder_link_stall(const struct encoder_link *link);
