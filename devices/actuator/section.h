#pragma once

#include "devices/actuator/actuator.h"

/* A pseudo actuator that has no [actuator] section. NULL, and reported, if the name will not do. */
struct actuator *actuator_new_pseudo(const char *name, struct origin origin,
                                     struct problems *problems);
