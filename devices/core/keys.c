#include "devices/core/keys.h"

#include <strings.h>

#include "proto/text/words.h"

static bool read_key(struct spec *spec, const struct spec_entry *entry, const struct attribute *row,
                     double *number)
{
    const struct measure plain = {.units = "", .dim = 1};
    struct failure failure;
    struct value value;

    if (attribute_parse(row, &plain, entry->value, &value, &failure)) {
        spec_abandon(spec, entry->key, "%s: %s", entry->key, failure.text);
        return false;
    }
    *number = value_number(&value);
    value_release(&value);
    return true;
}

void spec_read_keys(struct spec *spec, const struct attribute *table, size_t count, double *numbers,
                    bool *given)
{
    for (size_t i = 0; i < count; i++) {
        numbers[i] = table[i].initial;
        given[i] = false;
    }
    for (size_t e = 0; e < spec->entry_count; e++) {
        const struct spec_entry *entry = &spec->entries[e];
        struct suggestion suggestion = {.typed = entry->key};
        size_t i = 0;

        for (; i < count && strcasecmp(table[i].name, entry->key) != 0; i++)
            suggestion_offer(&suggestion, table[i].name);
        if (i < count)
            given[i] = read_key(spec, entry, &table[i], &numbers[i]);
        else
            spec_abandon(spec, entry->key, "unknown key '%.60s' in [%s%s%.100s]%s", entry->key,
                         spec->type, *spec->name ? " " : "", spec->name, suggestion.text);
    }
}
