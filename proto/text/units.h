/* Conversion between units of one dimension. Case matters: mV is not MV. */
#pragma once

#include <stdbool.h>

/* Converts in place. False if the units differ in dimension, or differ and are not known. */
bool units_convert(double *number, const char *from, const char *to);

/* As units_convert, but also between a photon's energy and its wavelength. */
bool units_convert_photon(double *number, const char *from, const char *to);
