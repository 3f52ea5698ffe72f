/* The life of the whole tree: building it from specs, starting it, and stopping it. */
#pragma once

#include "devices/core/spec.h"

/* Sections are built in this order, so that each finds what it attaches to. */
enum build_stage {
    STAGE_SYSTEM,
    STAGE_CONTROLLERS,
    STAGE_DEVICES,
    STAGE_COUPLINGS,
    STAGE_ATTACHMENTS
};

/* One sort of section, such as [actuator NAME]. */
struct section_type {
    const char *name;
    enum build_stage stage;
    /* Creates devices and parts. The keys are applied afterwards, and `resolve` comes last. */
    void (*build)(struct spec *spec);
};

/* Makes known a list that ends with NULL. Each layer of the program brings its own. */
void beamline_add_section_types(const struct section_type *const *types);

/* Builds the devices, without touching hardware. Mistakes go to each spec's problems. */
void beamline_build(struct list *specs);

/* Restores the saved settings, then starts every part. Fails if one called beamline_refuse. */
int beamline_start(struct failure *failure);

/* For a part's `start`: the mount must not go ahead. */
void beamline_refuse(const struct failure *why);

/* Builds and starts one more section in a running beamline, as discovery does. Frees `spec`. */
int beamline_add(struct spec *spec, struct failure *failure);

/* Removes what is marked as leaving, then builds and starts `specs`, whose mistakes go to
 * `problems`. */
int beamline_replace(struct list *specs, struct problems *problems, struct failure *failure);

/* True for a type such as "actuator", whose section's name is that of a device of its own. */
bool section_makes_device(const char *type);

/* Brings back the saved settings of a part that was added after the start. */
void part_restore(struct part *part);

bool beamline_is_running(void);
bool beamline_is_starting(void);
bool beamline_is_busy(void);

/* True while a reload starts the parts that it has built. */
bool beamline_is_replacing(void);

void beamline_halt(const struct halt *halt);
void beamline_destroy(void);
