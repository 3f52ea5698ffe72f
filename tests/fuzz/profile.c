#include <stdlib.h>

#include "devices/instrument/profile.h"
#include "mountcfg/ini_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct problems problems = {0};
    struct list specs = {0};

    ini_file_parse(text, "fuzz.ini", &specs, &problems);
    profile_free(profile_new("fuzz.ini", &specs, &problems));
    specs_free(&specs);
    problems_free(&problems);
    free(text);
    return 0;
}
