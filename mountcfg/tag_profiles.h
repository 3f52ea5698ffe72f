/* Finds the wire scanner profiles that a configuration needs. */
#pragma once

#include "mountcfg/config.h"

/* Reads and registers them. A file that is itself one is checked as one, and leaves no sections. */
void tag_profiles_read(struct config *config);
