/* Finds the profiles that a configuration needs, and hands them to the instruments. */
#pragma once

#include "mountcfg/config.h"

/*
 * If there is an instrument, reads the shipped profiles and those that its keys name. A file that
 * is itself a profile is checked as one, and leaves no sections.
 */
void profiles_read(struct config *config);
