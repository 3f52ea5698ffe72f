/* An electrometer's digital scope: an unbroken record of points, each an average of samples. */
#pragma once

#include "devices/electrometer/electrometer_driver.h"

struct scope;

/* Adds scope/, which owns the result. */
struct scope *scope_add(struct electrometer *electrometer, struct spec *spec);

void scope_take(struct scope *scope, const struct currents *sample, double time, double period);

/* Samples are missing, so a record that has begun cannot go on. */
void scope_take_gap(struct scope *scope);

/* Ends the record early, keeping its points. Harmless if it is not recording. */
void scope_fail(struct scope *scope, const struct failure *why);

void scope_publish_progress(struct scope *scope);
bool scope_is_recording(const struct scope *scope);

/* Infinite if it is not recording. */
double scope_samples_left(const struct scope *scope);
