/* The rotation photograph of a small cubic crystal. */
#pragma once

#include <stdbool.h>

#include "devices/area/image.h"
#include "devices/drivers/sim/noise.h"

struct diffraction {
    double distance;   /* mm */
    double wavelength; /* angstrom */
    double beam_x;     /* mm from the left edge */
    double beam_y;     /* mm from the top edge */
    double pixel;      /* mm */
    double start;      /* degrees, about the horizontal axis */
    double range;
    double photons; /* about how many reach the detector */
    double offset;  /* what the electronics add to each pixel */
};

/* Fills in the pixels, or returns false for lack of memory. */
bool diffraction_draw(const struct diffraction *setup, struct noise *noise, struct image *image);
