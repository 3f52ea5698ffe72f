/* A running mount as a DCS database, read through its files. */
#pragma once

#include "proto/dcs/dump.h"
#include "proto/text/failure.h"

/* Adds an entry for each device that DCS has a type for, and warns through `dump` of the rest. */
int dcs_export(const char *mountpoint, struct dcs_dump *dump, struct failure *failure);
