/* The input is a profile; if that is sound, it is also the payload of each of its tags. */
#include <stdlib.h>

#include "devices/tagged/payload.h"
#include "mountcfg/ini_file.h"
#include "tests/fuzz/fuzz.h"

static void use_field(const struct tag_profile *profile, const struct tag_field *field,
                      const uint8_t *data, size_t size)
{
    const struct tagged_packet packet = {.payload = data + size - field->tag->size,
                                         .payload_length = field->tag->size};
    struct buffer frame = {0};
    struct failure failure;
    struct value value;

    if (!tag_field_get(profile, field, &packet, &value))
        return;
    tag_add_command(profile, field, &value, &frame, &failure);
    value_release(&value);
    buffer_free(&frame);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct tag_profile *profile = tag_profile_new("fuzz", "fuzz");
    struct problems problems = {0};
    struct list specs = {0};

    ini_file_parse(text, profile->path, &specs, &problems);
    tag_profile_read(profile, &specs);
    for (size_t i = 0; problems.count == 0 && i < profile->field_count; i++) {
        if (profile->fields[i].tag->size <= size)
            use_field(profile, &profile->fields[i], data, size);
    }
    specs_free(&specs);
    problems_free(&problems);
    tag_profile_free(profile);
    free(text);
    return 0;
}
