/*
 * A tag profile says what the packets of a wire scanner's link mean: which tags there are, and
 * which typed files their payloads hold. Both ends of the link use it.
 */
#pragma once

#include "devices/core/spec.h"
#include "proto/tagged.h"
#include "proto/text/words.h"

enum {
    TAG_FIELDS_MAX = 256,
    TAG_CHOICES_MAX = 64
};

enum tag_group {
    TAG_STATUS,  /* from the controller, again and again */
    TAG_CONFIG,  /* from the controller; it holds until it is sent anew */
    TAG_COMMAND, /* to the controller */
};

struct tag {
    char *name;
    enum tag_group group;
    size_t size;   /* of the payload */
    bool has_text; /* the payload may then be longer */
};

struct tag_field {
    char *name;
    const struct tag *tag;
    enum tagged_type type;
    size_t offset;
    size_t count;
    int bit; /* -1 for the whole number */
    double scale;
    char *units;
    char *help;
    struct words choices;
    struct attribute row;
    struct part_type part; /* of that one row */
};

/* The keys of [wire] that name a field. */
enum wire_role {
    WIRE_POSITION,
    WIRE_MOVING,
    WIRE_LOWER_SWITCH,
    WIRE_UPPER_SWITCH,
    WIRE_FAULT,
    WIRE_INHIBIT,
    WIRE_DEADBAND,
    WIRE_SETPOINT,
    WIRE_ENVELOPE_SCAN,
    WIRE_STOP,
    WIRE_ROLES
};

struct tag_role {
    const struct tag_field *field; /* NULL if the profile gives none */
    uint64_t choices;              /* those for which a condition holds; 0: any number but zero */
};

struct tag_profile {
    struct list_node node;
    char *key;
    char *path;
    enum byte_order order;
    size_t receive_size;
    struct tag_role roles[WIRE_ROLES];
    double deadband; /* if no field gives it */
    double still_time;
    size_t tag_count;
    size_t field_count;
    struct tag tags[TAG_FIELDS_MAX];
    struct tag_field fields[TAG_FIELDS_MAX];
};

/* An empty profile. `key` is the one that sections will ask for; `path` is for origins. */
struct tag_profile *tag_profile_new(const char *key, const char *path);
void tag_profile_free(struct tag_profile *profile);

/* Fills it in from the sections of its file. Mistakes are reported on them. */
void tag_profile_read(struct tag_profile *profile, const struct list *specs);

/* It then lasts as long as the process, since open files point at its tables. */
void tag_profile_register(struct tag_profile *profile);
const struct tag_profile *tag_profile_find(const char *key);

/* What a section's `profile` asks for: a shipped name, or an absolute path. The caller frees it. */
char *tag_profile_key(const struct spec *spec);

/* The section's profile. If there is none, that has been reported, and the section is abandoned. */
const struct tag_profile *tag_profile_of(struct spec *spec);

/* The failure suggests a near name. */
const struct tag_field *tag_field_require(const struct tag_profile *profile, const char *name,
                                          struct failure *failure);

/* True if a number makes the role's condition hold. */
bool tag_role_holds(const struct tag_role *role, double number);
