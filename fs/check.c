/* beamfs check, and the loading that it shares with mounting. */
#include <stdlib.h>

#include "devices/kinds.h"
#include "fs/commands.h"
#include "fs/reload.h"
#include "fs/serve/doors.h"

bool load_beamline(const char *path, struct config *config)
{
    static const struct section_type *const DOOR_SECTIONS[] = {&SERVE_SECTION, NULL};

    beamline_add_section_types(DEVICE_SECTIONS);
    beamline_add_section_types(DOOR_SECTIONS);
    config_read(path, config);
    beamline_build(&config->specs);
    reload_add(path);
    return !config_report(config);
}

int command_check(int count, char **words)
{
    struct config config;
    size_t devices = 0;

    if (count != 1 || words[0][0] == '-')
        return complain(EXIT_USAGE, "usage: beamfs check CONFIG");

    const bool valid = load_beamline(words[0], &config);
    for (const struct device *device = device_first(); device && device_next(device);
         device = device_next(device))
        devices++;
    if (valid && config.is_profile)
        printf("%s: ok, a profile\n", words[0]);
    else if (valid)
        printf("%s: ok, %zu device%s\n", words[0], devices, devices == 1 ? "" : "s");
    beamline_destroy();
    config_free(&config);
    return valid ? EXIT_SUCCESS : EXIT_FAILURE;
}
