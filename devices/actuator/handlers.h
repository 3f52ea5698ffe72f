/* The handlers in the actuator's table. */
#pragma once

#include "devices/actuator/actuator.h"

extern const struct attribute ACTUATOR_FILES[ACTUATOR_FILE_COUNT];

/* commands.c */
int actuator_write_load(void *owner, struct request *request);
int actuator_write_move(void *owner, struct request *request);
int actuator_write_movenow(void *owner, struct request *request);
int actuator_write_moveto(void *owner, struct request *request);
int actuator_write_moveby(void *owner, struct request *request);
int actuator_write_home(void *owner, struct request *request);
int actuator_write_jog(void *owner, struct request *request);
int actuator_write_halt(void *owner, struct request *request);
int actuator_read_wait(void *owner, struct request *request);

/* oscillation.c */
int actuator_write_oscillate(void *owner, struct request *request);

/* settings.c */
int actuator_write_step(void *owner, struct request *request);
int actuator_write_sign(void *owner, struct request *request);
int actuator_write_offset(void *owner, struct request *request);
int actuator_write_circle(void *owner, struct request *request);
int actuator_write_setposition(void *owner, struct request *request);
int actuator_write_setdial(void *owner, struct request *request);
int actuator_write_direction(void *owner, struct request *request);

/* limits.c */
int actuator_write_limit(void *owner, struct request *request);
int actuator_write_dial_limit(void *owner, struct request *request);
int actuator_write_speed(void *owner, struct request *request);

/* At the start: says so if a saved calibration makes the limits read other than as configured. */
void actuator_tell_of_shifted_limits(struct actuator *actuator);

/* ERANGE if `speed` is over the actuator's max_speed. */
int actuator_check_speed(const struct actuator *actuator, double speed, struct failure *failure);
