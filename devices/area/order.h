/* An area detector's settings, read into what one acquisition needs. */
#pragma once

#include "devices/area/area.h"
#include "devices/area/exposure.h"
#include "devices/area/storage.h"

/* An order that owns its texts. */
struct frame_order {
    struct area_order order;
    char *directory;
    char *name;
    char *path;
    char *comment;
};

/* Refuses all that can be refused without the disk. */
int order_check(const struct area *area, const struct count_order *count, struct failure *failure);

int order_exposure(const struct area *area, const struct caller *caller,
                   struct exposure_setup *setup, struct failure *failure);

/* The caller sets `done`, and calls storage_abandon. */
struct storage *order_storage(const struct area *area, const struct caller *caller);

/* The next frame, as things stand now. The caller calls order_free, on failure too. */
int order_frame(const struct area *area, const char *directory, double seconds,
                struct frame_order *frame, struct failure *failure);
void order_free(struct frame_order *frame);

bool order_makes_files(const struct area *area);
long order_frame_count(const struct area *area);
