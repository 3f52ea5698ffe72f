#include "devices/instrument/profile_keys.h"

#include <string.h>

#include "devices/core/keys.h"

const char *profile_keep(struct profile *profile, char *text)
{
    profile->texts = memory_grow(profile->texts, profile->text_count, sizeof *profile->texts);
    profile->texts[profile->text_count++] = text;
    return text;
}

bool profile_check_name(struct spec *spec, const char *name)
{
    const size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_");

    if (length > 0 && length <= PROFILE_NAME_MAX && name[length] == '\0')
        return true;
    spec_error(spec, NULL, "'%.60s' is not a name: use 1 to %d lower-case letters, digits and _",
               name, PROFILE_NAME_MAX);
    return false;
}

struct keys keys_read(struct profile *profile, struct spec *spec, const struct attribute *table,
                      size_t count)
{
    struct keys keys = {0};

    spec_read_keys(spec, table, count, keys.number, keys.given);
    for (size_t i = 0; i < count; i++) {
        const char *text = keys.given[i] ? spec_value(spec, table[i].name) : "";

        if (strlen(text) > PROFILE_COMMAND_MAX) {
            spec_abandon(spec, table[i].name, "%s is over %d bytes", table[i].name,
                         PROFILE_COMMAND_MAX);
            keys.given[i] = false;
        }
        keys.text[i] = keys.given[i] && table[i].type == TYPE_TEXT
                           ? profile_keep(profile, text_copy(text))
                           : "";
    }
    return keys;
}
