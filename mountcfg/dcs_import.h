/* A DCS database as a beamfs configuration. */
#pragma once

#include "proto/dcs/dump.h"

/*
 * Adds the text of the configuration, and warns through `dump` of all that does not carry over.
 * Returns how many entries it holds. With `simulate`, it needs no hardware server.
 */
size_t dcs_import(const struct dcs_dump *dump, bool simulate, struct buffer *out);
