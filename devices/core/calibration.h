/* Calibration tables for the formula function interp("FILE", x). */
#pragma once

#include "proto/text/failure.h"
#include "proto/text/list.h"

struct calibration;

/* Reads two columns, x and y, from the file `name` beside `beside`, and adds them to `tables`. */
const struct calibration *calibration_load(struct list *tables, const char *name,
                                           const char *beside, struct failure *failure);

const struct calibration *calibration_find(const struct list *tables, const char *name);

/* Interpolates linearly. NaN outside the table: a guess there could drive a motor anywhere. */
double calibration_at(const struct calibration *calibration, double x);

void calibrations_free(struct list *tables);
