#include "mountcfg/home.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "proto/text/memory.h"
#include "proto/text/textfile.h"

const char *home_program(void)
{
    static char path[PATH_MAX];

    if (!path[0] && !realpath("/proc/self/exe", path))
        path[0] = '\0';
    return path;
}

const char *home_folder(void)
{
    static const char *const PLACES[] = {"../share/beamfs", "..", "../.."};
    static char folder[PATH_MAX];

    for (size_t i = 0; !folder[0] && i < COUNT_OF(PLACES); i++) {
        char *place = textfile_path_beside(home_program(), PLACES[i]);
        char *landmark = text_format("%s/scripts/demo", place);

        if (access(landmark, F_OK) != 0 || !realpath(place, folder))
            folder[0] = '\0';
        free(landmark);
        free(place);
    }
    return folder;
}

char *home_profile_folder(void)
{
    return text_format("%s/mountcfg/profiles", home_folder());
}

char *home_profile(const char *family, const char *name)
{
    char *folder = home_profile_folder();
    char *path = text_format("%s/%s%s.ini", folder, family, name);

    free(folder);
    return path;
}
