/* The driver epics: devices that live in IOCs, reached by Channel Access. */
#pragma once

#include "devices/actuator/axis_driver.h"
#include "devices/detector/detector_driver.h"
#include "devices/signal/point_driver.h"

struct remote;

/* [epics] holds what all such devices share. It need not be there. */
extern const struct section_type EPICS_SECTION;

/* The seconds allowed for finding a PV at first, and for each answer. */
double epics_timeout(void);

/* Each reports its mistake on the spec. */
void epics_check_library(struct spec *spec);
void epics_check_name(struct spec *spec, const char *key, const char *name);

/* The PV that `key` names, checked; NULL if it is not given. */
const char *epics_named_pv(struct spec *spec, const char *key);

/* The address without any ".VAL". The caller frees it. */
char *epics_record_name(const char *address);

/* Gives the device the PV's units, unless the configuration has given some. */
void epics_adopt_units(struct device *device, const struct remote *remote);

void epics_area_attach(struct area *area, const struct binding *binding, struct spec *spec);
void epics_mca_attach(struct analyser *analyser, const struct binding *binding, struct spec *spec);
void epics_motor_attach(struct axis *axis, const struct binding *binding, struct spec *spec);
void epics_pair_attach(struct axis *axis, const struct binding *binding, struct spec *spec);
void epics_point_attach(struct point *point, const struct binding *binding, struct spec *spec);
void epics_scaler_attach(struct detector *detector, const struct binding *binding,
                         struct spec *spec);
