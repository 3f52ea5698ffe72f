/* The files of system/ that act on several devices at once. */
#pragma once

#include "devices/core/request.h"

int together_write_move(void *owner, struct request *request);
int together_write_moveto(void *owner, struct request *request);
int together_write_check(void *owner, struct request *request);
int together_write_start(void *owner, struct request *request);
int together_write_acquire(void *owner, struct request *request);
int together_write_halt(void *owner, struct request *request);
