/* The part of an image whose counts are added up. */
#pragma once

#include "devices/area/image.h"

struct region {
    size_t left;
    size_t top;
    size_t width; /* 0 for the whole image */
    size_t height;
    size_t border; /* how many of its outermost rows and columns show the background */
};

struct region_counts {
    double total;
    double net;
};

/* Takes "all", or "LEFT TOP WIDTH HEIGHT". It leaves `border` alone. */
int region_parse(const char *text, struct region *region, struct failure *failure);

/* Negative pixels mark gaps and defects, and are left out. ERANGE if it is not within the image. */
int region_count(struct region region, struct image_reader *image, struct region_counts *counts,
                 struct failure *failure);
