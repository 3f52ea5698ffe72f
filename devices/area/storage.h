/* The disk's side of one acquisition: may its images be written, and were they? On the pool. */
#pragma once

#include "devices/area/naming.h"
#include "devices/area/region.h"
#include "devices/core/identity.h"

/* Nothing in it may be touched while it is `busy`. */
struct storage {
    /* Filled in by the owner. The texts are freed with it. */
    struct caller caller;
    char *door_user;
    char *directory; /* resolved by storage_judge */
    char *template;
    char *extension;
    long number;      /* of the next image */
    long names_ahead; /* how many images, from that one on, storage_judge is to judge */
    bool overwrite;
    bool is_tiff;
    struct region region;
    void (*done)(void *owner);
    void *owner;

    /* The outcome. */
    bool busy;
    struct failure failure;
    struct identity user;
    bool found;
    struct region_counts counts;
    size_t width; /* 0 if the image was not read */
    size_t height;

    /* Private. */
    struct stat replaced; /* the image that is to be overwritten, or zeroes */
};

/* Finds out who the caller is, the first time, and whether that user may have the images made. */
void storage_judge(struct storage *storage);

/* Looks for the new image, and counts its region. `found` can be true in spite of a failure. */
void storage_inspect(struct storage *storage);

/* Frees it, at once or when its work ends; `done` is not called. */
void storage_abandon(struct storage *storage);
