/* Prompt scheduling for the calling thread alone. */
#pragma once

#include "proto/text/failure.h"

/* SCHED_FIFO at `priority`, from 1 to 99. What the thread starts does not inherit it. */
int realtime_enter(int priority, struct failure *failure);

/*
 * At normal priority, Linux 6.12 and later then let it run sooner after a wake-up, though for no
 * greater share of the time. It needs no privilege, and is not inherited either.
 */
void realtime_shorten_slice(void);
