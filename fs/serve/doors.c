#include "fs/serve/doors.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "proto/text/words.h"

static const struct {
    const char *name;
    void (*build)(struct spec *spec, const char *folder);
} DOORS[] = {
    {"dcs-gui", dcs_gui_door_build}, {"dcs-hardware", dcs_hardware_door_build},
    {"dhs", dhs_door_build},         {"epics", epics_door_build},
    {"ggcs", ggcs_door_build},       {"panel", panel_door_build},
    {"scipe", scipe_door_build},
};

static void build_named(struct spec *spec, const char *protocol, const char *name)
{
    struct suggestion suggestion = {.typed = protocol};

    for (size_t i = 0; i < COUNT_OF(DOORS); i++) {
        if (strcasecmp(DOORS[i].name, protocol) == 0) {
            char *folder =
                text_format("serve/%s%s%s", DOORS[i].name, name ? "." : "", name ? name : "");

            DOORS[i].build(spec, folder);
            free(folder);
            return;
        }
        suggestion_offer(&suggestion, DOORS[i].name);
    }
    spec_abandon(spec, NULL, "there is no door '%s'%s", protocol, suggestion.text);
}

static void build(struct spec *spec)
{
    struct words words = words_split(spec->name);

    if (words.count < 1 || words.count > 2 || strchr(spec->name, '/') ||
        strlen(spec->name) > DEVICE_NAME_MAX)
        spec_abandon(spec, NULL,
                     "write [serve PROTOCOL], or [serve PROTOCOL NAME] for a second door");
    else
        build_named(spec, words.word[0], words.word[1]);
    words_free(&words);
}

const struct section_type SERVE_SECTION = {"serve", STAGE_ATTACHMENTS, build};
