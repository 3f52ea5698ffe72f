/* An acquisition, frame by frame. It is the detector's driver, and the area driver's client. */
#pragma once

#include "devices/area/area.h"

/* Attaches itself to the area's detector, once the area has its driver. */
struct series *series_new(struct area *area);

/* After the detector has been stopped, which ends any acquisition. NULL is harmless. */
void series_free(struct series *series);
