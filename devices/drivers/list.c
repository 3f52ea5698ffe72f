#include "devices/drivers/list.h"

#define LIST_DRIVER(name) &(name),

const struct driver *const DRIVERS[] = {EACH_DRIVER(LIST_DRIVER) NULL};
