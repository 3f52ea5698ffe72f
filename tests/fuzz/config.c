/* A whole configuration, from bytes to built devices, as `beamfs check` takes it. */
#include <string.h>

#include "devices/kinds.h"
#include "mountcfg/ini_file.h"
#include "proto/text/textfile.h"
#include "tests/fuzz/fuzz.h"

/* Keys that would have it look up hosts or open files are left to the mount tests. */
static bool stays_inside(const char *text)
{
    return !strcasestr(text, "access") && !strcasestr(text, "epics") && !strcasestr(text, "host") &&
           !strcasestr(text, "sysfs") && !strchr(text, '"');
}

static void build(struct list *specs, struct problems *problems)
{
    static bool is_set_up;

    if (!is_set_up)
        beamline_add_section_types(DEVICE_SECTIONS);
    is_set_up = true;
    list_prepend(specs, &spec_new("beamline", "", (struct origin){"fuzz", 0}, problems)->node);
    beamline_build(specs);
    beamline_destroy();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct problems problems = {0};
    struct list specs = {0};
    struct buffer text = {0};
    struct failure failure;

    if (textfile_decode(data, size, &text, &failure) == 0) {
        const bool may_build = stays_inside(text.data);

        ini_file_parse(text.data, "fuzz", &specs, &problems);
        if (may_build)
            build(&specs, &problems);
    }
    problems_render(&problems, &text);
    problems_free(&problems);
    specs_free(&specs);
    buffer_free(&text);
    return 0;
}
