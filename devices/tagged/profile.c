#include "devices/tagged/profile.h"

#include <stdlib.h>
#include <string.h>

static struct list registered;

struct tag_profile *tag_profile_new(const char *key, const char *path)
{
    struct tag_profile *profile = memory_new(1, sizeof *profile);

    profile->key = text_copy(key);
    profile->path = text_copy(path);
    return profile;
}

void tag_profile_free(struct tag_profile *profile)
{
    for (size_t i = 0; i < profile->tag_count; i++)
        free(profile->tags[i].name);
    for (size_t i = 0; i < profile->field_count; i++) {
        free(profile->fields[i].name);
        free(profile->fields[i].units);
        free(profile->fields[i].help);
        words_free(&profile->fields[i].choices);
    }
    free(profile->key);
    free(profile->path);
    free(profile);
}

void tag_profile_register(struct tag_profile *profile)
{
    list_append(&registered, &profile->node);
}

const struct tag_profile *tag_profile_find(const char *key)
{
    LIST_EACH (node, &registered) {
        const struct tag_profile *profile = CONTAINER_OF(node, struct tag_profile, node);

        if (strcmp(profile->key, key) == 0)
            return profile;
    }
    return NULL;
}

char *tag_profile_key(const struct spec *spec)
{
    const char *value = spec_value(spec, "profile");

    if (!value)
        return text_copy("default");
    return strpbrk(value, "/.") ? spec_path(spec, "profile") : text_copy(value);
}

const struct tag_profile *tag_profile_of(struct spec *spec)
{
    char *key = tag_profile_key(spec);
    const struct tag_profile *profile = tag_profile_find(key);

    free(key);
    if (profile && profile->field_count > 0)
        return profile;
    spec->abandoned = true;
    return NULL;
}

const struct tag_field *tag_field_require(const struct tag_profile *profile, const char *name,
                                          struct failure *failure)
{
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < profile->field_count; i++) {
        if (strcmp(profile->fields[i].name, name) == 0)
            return &profile->fields[i];
        suggestion_offer(&suggestion, profile->fields[i].name);
    }
    failure_set(failure, EINVAL, "the profile has no '%.64s'%s", name, suggestion.text);
    return NULL;
}

bool tag_role_holds(const struct tag_role *role, double number)
{
    if (role->choices == 0)
        return number != 0;
    return number >= 0 && number < TAG_CHOICES_MAX && (role->choices >> (unsigned)number & 1);
}
