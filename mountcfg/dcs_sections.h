/* For dcs_import.c: the sections that stand for one entry. */
#pragma once

#include "proto/dcs/dump.h"

/* False, with a warning, if the entry has to be left out. */
bool dcs_add_sections(const struct dcs_dump *dump, const struct dcs_entry *entry, bool simulate,
                      struct buffer *out);

bool dcs_is_on_self(const struct dcs_entry *entry);
