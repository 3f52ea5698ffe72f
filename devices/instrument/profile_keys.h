/* What the parts of the profile reader share. */
#pragma once

#include "devices/instrument/profile.h"

enum {
    KEYS_MAX = 32,
    PROFILE_NAME_MAX = 40
};

/* The keys of one section, parsed by the rules for every file. Their texts are the profile's. */
struct keys {
    double number[KEYS_MAX];
    const char *text[KEYS_MAX];
    bool given[KEYS_MAX];
};

/* Reports unknown keys and bad values. */
struct keys keys_read(struct profile *profile, struct spec *spec, const struct attribute *table,
                      size_t count);

/* Hands allocated text over to the profile. */
const char *profile_keep(struct profile *profile, char *text);

/* Reports a name that is not lower-case letters, digits and underscores, and returns false. */
bool profile_check_name(struct spec *spec, const char *name);

/* Fills in a zeroed entry from its section. The profile's repeats have been read. */
void entry_read(struct profile *profile, struct spec *spec, struct entry *entry);
void entry_free(struct entry *entry);
