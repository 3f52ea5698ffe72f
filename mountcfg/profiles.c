#include "mountcfg/profiles.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "devices/instrument/profile.h"
#include "mountcfg/headings.h"
#include "mountcfg/home.h"
#include "mountcfg/ini_file.h"

enum {
    EXTENDS_DEPTH_MAX = 8,
    FOLDER_PROFILES_MAX = 1000
};

static struct spec *heading_of(const struct list *specs)
{
    LIST_EACH (node, specs) {
        if (strcmp(spec_of(node)->type, "profile") == 0)
            return spec_of(node);
    }
    return NULL;
}

/* Mistakes point at the path, so it lasts as long as they do. */
static const char *keep_path(struct config *config, const char *path)
{
    config->profile_paths =
        memory_grow(config->profile_paths, config->profile_path_count, sizeof(char *));
    return config->profile_paths[config->profile_path_count++] = text_copy(path);
}

static int read_with_bases(struct config *config, const char *path, size_t depth,
                           struct list *specs, struct failure *failure);

static void read_base(struct config *config, struct spec *heading, size_t depth, struct list *specs)
{
    const char *base = spec_value(heading, "extends");
    char *path = profile_key_is_path(base) ? spec_path(heading, "extends") : home_profile("", base);
    struct failure failure;

    if (depth == EXTENDS_DEPTH_MAX)
        spec_error(heading, "extends", "extends: it goes round, or more than %d deep",
                   EXTENDS_DEPTH_MAX);
    else if (read_with_bases(config, path, depth + 1, specs, &failure))
        spec_error(heading, "extends", "extends: %s: %s", path, failure.text);
    /* A profile is chosen for the models that it names itself. */
    if (heading_of(specs))
        spec_set(heading_of(specs), "match", "", heading->origin);
    free(path);
}

static int read_with_bases(struct config *config, const char *path, size_t depth,
                           struct list *specs, struct failure *failure)
{
    struct list own = {0};

    if (ini_file_read(keep_path(config, path), &own, &config->problems, failure))
        return failure->code;

    struct spec *heading = heading_of(&own);
    if (heading && spec_value(heading, "extends"))
        read_base(config, heading, depth, specs);
    specs_merge(specs, &own);
    return 0;
}

static bool was_read(const struct config *config, const char *path)
{
    for (size_t i = 0; i < config->profile_path_count; i++) {
        if (strcmp(config->profile_paths[i], path) == 0)
            return true;
    }
    return false;
}

static int read_profile(struct config *config, const char *path, struct failure *failure)
{
    const size_t problems_before = config->problems.count;
    struct list specs = {0};

    if (profile_at(path) || (problems_before > 0 && was_read(config, path)))
        return 0;
    if (read_with_bases(config, path, 0, &specs, failure))
        return failure->code;

    struct profile *profile = profile_new(keep_path(config, path), &specs, &config->problems);
    if (config->problems.count == problems_before && !config->problems.overflowed)
        profile_register(profile);
    else
        profile_free(profile);
    specs_free(&specs);
    return 0;
}

static int is_ini(const struct dirent *entry)
{
    return fnmatch("*.ini", entry->d_name, FNM_PERIOD | FNM_CASEFOLD) == 0;
}

static int read_folder(struct config *config, const char *folder, struct failure *failure)
{
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_ini, alphasort);
    int error = count < 0 ? fail(failure, errno, "%s: %s", folder, strerror(errno)) : 0;

    if (count > FOLDER_PROFILES_MAX)
        error = fail(failure, EFBIG, "%s has over %d profiles", folder, FOLDER_PROFILES_MAX);
    for (int i = 0; i < count; i++) {
        char *path = text_format("%s/%s", folder, entries[i]->d_name);

        if (!error && read_profile(config, path, failure))
            error = failure_about(failure, path);
        free(path);
        free(entries[i]);
    }
    free(entries);
    return error;
}

static void read_shipped(struct config *config, struct spec *instrument)
{
    char *folder = home_profile_folder();
    struct failure failure;

    if (read_folder(config, folder, &failure))
        spec_error(instrument, NULL, "the shipped profiles cannot be read: %s", failure.text);
    free(folder);
}

static void read_named(struct config *config, struct spec *instrument)
{
    char *folder = spec_path(instrument, "profiles");
    char *path = spec_path(instrument, "profile");
    struct failure failure;

    if (folder && read_folder(config, folder, &failure))
        spec_error(instrument, "profiles", "profiles: %s", failure.text);
    if (path && profile_key_is_path(spec_value(instrument, "profile")) &&
        read_profile(config, path, &failure))
        spec_error(instrument, "profile", "profile: %s: %s", path, failure.text);
    free(folder);
    free(path);
}

static void check_as_profile(struct config *config)
{
    struct spec *heading = heading_of(&config->specs);
    struct list specs = {0};

    if (spec_value(heading, "extends"))
        read_base(config, heading, 0, &specs);
    specs_merge(&specs, &config->specs);
    profile_free(profile_new(config->paths[0], &specs, &config->problems));
    specs_free(&specs);
    config->is_profile = true;
}

void profiles_read(struct config *config)
{
    bool any = false;

    if (!list_empty(&config->specs) && heading_of(&config->specs) == spec_of(config->specs.first))
        check_as_profile(config);
    LIST_EACH (node, &config->specs) {
        if (strcmp(spec_of(node)->type, "instrument") != 0)
            continue;
        if (!any)
            read_shipped(config, spec_of(node));
        any = true;
        read_named(config, spec_of(node));
    }
}
