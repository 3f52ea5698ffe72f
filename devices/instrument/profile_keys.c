#include "devices/instrument/profile_keys.h"

#include <string.h>
#include <strings.h>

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

static void read_key(struct profile *profile, struct spec *spec, const struct spec_entry *entry,
                     const struct attribute *row, struct keys *keys, size_t index)
{
    const struct measure measure = {.units = "", .dim = 1};
    struct failure failure;
    struct value value;

    if (strlen(entry->value) > PROFILE_COMMAND_MAX) {
        spec_abandon(spec, entry->key, "%s is over %d bytes", entry->key, PROFILE_COMMAND_MAX);
    } else if (attribute_parse(row, &measure, entry->value, &value, &failure)) {
        spec_abandon(spec, entry->key, "%s: %s", entry->key, failure.text);
    } else {
        keys->given[index] = true;
        keys->number[index] = value_number(&value);
        keys->text[index] = profile_keep(profile, text_copy(value_text(&value)));
        value_release(&value);
    }
}

struct keys keys_read(struct profile *profile, struct spec *spec, const struct attribute *table,
                      size_t count)
{
    struct keys keys = {0};

    for (size_t i = 0; i < count; i++) {
        keys.number[i] = table[i].initial;
        keys.text[i] = "";
    }
    for (size_t e = 0; e < spec->entry_count; e++) {
        const struct spec_entry *entry = &spec->entries[e];
        struct suggestion suggestion = {.typed = entry->key};
        size_t i = 0;

        for (; i < count && strcasecmp(table[i].name, entry->key) != 0; i++)
            suggestion_offer(&suggestion, table[i].name);
        if (i < count)
            read_key(profile, spec, entry, &table[i], &keys, i);
        else
            spec_abandon(spec, entry->key, "unknown key '%.60s' in [%s%s%.100s]%s", entry->key,
                         spec->type, *spec->name ? " " : "", spec->name, suggestion.text);
    }
    return keys;
}
