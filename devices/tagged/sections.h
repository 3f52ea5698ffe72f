/* What the readers of a tag profile's sections share. */
#pragma once

#include "devices/tagged/profile.h"

/* Adds the field of a [status NAME], [config NAME] or [command NAME] section. */
void tag_field_read(struct tag_profile *profile, struct spec *spec, enum tag_group group);
