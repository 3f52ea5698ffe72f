#include "mountcfg/tag_profiles.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/tagged/profile.h"
#include "mountcfg/home.h"
#include "mountcfg/ini_file.h"

static bool uses_profile(const struct spec *spec)
{
    const char *driver = spec_value(spec, "driver");
    struct words name = words_split(spec->name);
    const bool is_panel = name.count > 0 && strcasecmp(name.word[0], "panel") == 0;

    words_free(&name);
    if (strcasecmp(spec->type, "serve") == 0)
        return is_panel;
    return strcasecmp(spec->type, "controller") == 0 && driver &&
           strcasecmp(driver, "wirescanner") == 0;
}

/* Even one with mistakes is registered: they point at its path, and are to be reported once. */
static void load(struct spec *user, const char *key)
{
    char *path = key[0] == '/' ? text_copy(key) : home_profile("wirescanner/", key);
    struct tag_profile *profile = tag_profile_new(key, path);
    struct list sections = {0};
    struct failure failure;

    if (ini_file_read(profile->path, &sections, user->problems, &failure))
        spec_error(user, "profile", "profile: %s: %s", path, failure.text);
    else if (list_empty(&sections))
        spec_error(user, "profile", "profile: %s has no sections", path);
    tag_profile_read(profile, &sections);
    if (profile->field_count == 0 && !list_empty(&sections))
        spec_error(user, "profile", "profile: %s describes no file", path);
    tag_profile_register(profile);
    specs_free(&sections);
    free(path);
}

static void check_as_profile(struct config *config)
{
    struct tag_profile *profile = tag_profile_new("", config->paths[0]);

    tag_profile_read(profile, &config->specs);
    tag_profile_free(profile);
    specs_free(&config->specs);
    config->is_profile = true;
}

void tag_profiles_read(struct config *config)
{
    if (!list_empty(&config->specs) && strcmp(spec_of(config->specs.first)->type, "packets") == 0)
        check_as_profile(config);
    LIST_EACH (node, &config->specs) {
        char *key = uses_profile(spec_of(node)) ? tag_profile_key(spec_of(node)) : NULL;

        if (key && !tag_profile_find(key))
            load(spec_of(node), key);
        free(key);
    }
}
