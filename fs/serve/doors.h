/* The [serve PROTOCOL [NAME]] sections. */
#pragma once

#include "devices/core/beamline.h"

extern const struct section_type SERVE_SECTION;

/* Each builds one door, whose files go in `folder` under system/. */
void ggcs_door_build(struct spec *spec, const char *folder);
void panel_door_build(struct spec *spec, const char *folder);
void epics_door_build(struct spec *spec, const char *folder);
void dcs_gui_door_build(struct spec *spec, const char *folder);
void dcs_hardware_door_build(struct spec *spec, const char *folder);
void dhs_door_build(struct spec *spec, const char *folder);
void scipe_door_build(struct spec *spec, const char *folder);
