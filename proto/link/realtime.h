/* Real-time priority for the calling thread alone. */
#pragma once

#include "proto/text/failure.h"

/* SCHED_FIFO at `priority`, from 1 to 99. What the thread starts does not inherit it. */
int realtime_enter(int priority, struct failure *failure);
