#include "mountcfg/config.h"

#include <ctype.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "mountcfg/headings.h"
#include "mountcfg/ini_file.h"
#include "mountcfg/profiles.h"
#include "mountcfg/tag_profiles.h"
#include "proto/text/path.h"
#include "proto/text/words.h"

static struct spec *beamline_spec(const struct list *specs)
{
    LIST_EACH (node, specs) {
        if (strcmp(spec_of(node)->type, "beamline") == 0 && !*spec_of(node)->name)
            return spec_of(node);
    }
    return NULL;
}

static int check_include(const struct config *config, size_t depth, const char *path,
                         struct failure *failure)
{
    for (size_t i = 0; i < depth; i++) {
        if (path_is_same_file(config->paths[i], path))
            return fail(failure, EINVAL, "it is already being read, so the includes form a cycle");
    }
    if (depth > CONFIG_INCLUDE_DEPTH_MAX)
        return fail(failure, EINVAL, "includes are nested more than %d deep",
                    CONFIG_INCLUDE_DEPTH_MAX);
    return 0;
}

static int read_level(struct config *config, size_t depth, const char *path,
                      struct failure *failure)
{
    struct list own = {0};

    if (check_include(config, depth, path, failure))
        return failure->code;
    config->paths[depth] = text_copy(path);
    if (ini_file_read(config->paths[depth], &own, &config->problems, failure))
        return failure->code;

    struct spec *beamline = beamline_spec(&own);
    char *included = beamline ? spec_path(beamline, "include") : NULL;
    if (included && read_level(config, depth + 1, included, failure))
        spec_error(beamline, "include", "include: %s: %s", included, failure->text);
    free(included);
    specs_merge(&config->specs, &own);
    return 0;
}

static char *state_folder(void)
{
    const char *state_home = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");

    if (state_home && state_home[0] == '/')
        return text_format("%s/beamfs", state_home);
    if (!home || home[0] != '/') {
        const struct passwd *user = getpwuid(getuid());

        home = user ? user->pw_dir : "";
    }
    return text_format("%s/.local/state/beamfs", home);
}

static void add_as_file_name(struct buffer *path, const char *name)
{
    for (; *name; name++) {
        if (isalnum((unsigned char)*name) || strchr("-_.", *name))
            buffer_add_char(path, *name);
        else
            buffer_printf(path, "%%%02X", (unsigned char)*name);
    }
}

/* Without a name, the path of the file tells one beamline from another. */
static char *default_state_path(const struct spec *beamline, const char *config_path)
{
    char *absolute = realpath(config_path, NULL);
    char *folder = state_folder();
    struct buffer path = {0};

    buffer_printf(&path, "%s/", folder);
    if (spec_value(beamline, "name")) {
        add_as_file_name(&path, spec_value(beamline, "name"));
    } else {
        add_as_file_name(&path, basename(absolute ? absolute : config_path));
        buffer_printf(&path, "-%016jx", (uintmax_t)text_hash(absolute ? absolute : config_path));
    }
    buffer_add_text(&path, ".state");
    free(folder);
    free(absolute);
    return path.data;
}

void config_read(const char *path, struct config *config)
{
    const struct origin whole_file = {.file = path};
    struct failure failure;

    *config = (struct config){0};
    if (read_level(config, 0, path, &failure))
        problems_add(&config->problems, whole_file, "%s", failure.text);
    profiles_read(config);
    tag_profiles_read(config);

    struct spec *beamline = beamline_spec(&config->specs);
    if (!beamline) {
        beamline = spec_new("beamline", "", whole_file, &config->problems);
        list_prepend(&config->specs, &beamline->node);
    }
    config->state_path = spec_path(beamline, "state");
    if (!config->state_path)
        config->state_path = default_state_path(beamline, path);
}

bool config_report(struct config *config)
{
    struct buffer text = {0};

    problems_render(&config->problems, &text);
    fputs(buffer_text(&text), stderr);
    buffer_free(&text);
    return config->problems.count > 0;
}

void config_free(struct config *config)
{
    specs_free(&config->specs);
    problems_free(&config->problems);
    for (size_t i = 0; i < COUNT_OF(config->paths); i++)
        free(config->paths[i]);
    for (size_t i = 0; i < config->profile_path_count; i++)
        free(config->profile_paths[i]);
    free(config->profile_paths);
    free(config->state_path);
    *config = (struct config){0};
}
