/* Saving settings, and bringing them back. What handlers call is declared in request.h. */
#pragma once

#include "devices/core/request.h"

/* True if the saved state has a value for it. */
bool setting_is_saved(const struct file *file);

/* The disk refused what the request stored: each file gets its previous value back. */
void settings_undo(struct request *request);
