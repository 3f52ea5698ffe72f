/* Arrays: fetched afresh for each read, and given as text or as .npy. */
#pragma once

#include "devices/instrument/item.h"

/* The read handler of both of an array's files. */
int array_read(void *owner, struct request *request);

/* Fails the reads whose text is still being made. */
void arrays_abandon(struct instrument *instrument, const struct failure *why);
