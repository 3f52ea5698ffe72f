/* The steps that make one frame of each type on marccd. */
#pragma once

#include "devices/area/area_driver.h"

enum {
    RECIPE_STEPS_MAX = 20
};

enum step_action {
    STEP_SET,    /* send the command, and wait until it has been interpreted */
    STEP_START,  /* send it, and wait for the detector to integrate */
    STEP_WORK,   /* send it, and wait for its tasks to end */
    STEP_EXPOSE, /* these three have no command */
    STEP_REWIND,
    STEP_HAVE_BACKGROUND,
};

struct step {
    enum step_action action;
    char *command;
    unsigned tasks; /* a bit for each field of the status word that can show its failure */
};

struct recipe {
    struct step steps[RECIPE_STEPS_MAX];
    size_t count;
    struct area_pass pass;
    double start_angle;
    int binning;
};

/* The caller calls recipe_free. */
void recipe_write(struct recipe *recipe, const struct area_order *order, bool needs_background);
void recipe_free(struct recipe *recipe);
