#include "mountcfg/headings.h"

#include <search.h>
#include <string.h>
#include <strings.h>

static int compare_headings(const void *a, const void *b)
{
    const struct spec *first = a;
    const struct spec *second = b;
    const int by_type = strcasecmp(first->type, second->type);

    return by_type ? by_type : strcmp(first->name, second->name);
}

struct spec *headings_add(void **headings, struct spec *spec)
{
    struct spec *const *found = tsearch(spec, headings, compare_headings);

    return found ? *found : spec;
}

static void leave_alone(void *spec)
{
    (void)spec;
}

void headings_free(void *headings)
{
    tdestroy(headings, leave_alone);
}

void specs_take_distinct(struct list *specs, struct list *read)
{
    void *headings = NULL;

    while (!list_empty(read)) {
        struct spec *spec = spec_of(list_pop(read));
        const struct spec *first = headings_add(&headings, spec);

        if (first == spec) {
            list_append(specs, &spec->node);
            continue;
        }
        spec_error(spec, NULL, "the section [%s%s%s] is repeated; it first stands at line %d",
                   spec->type, *spec->name ? " " : "", spec->name, first->origin.line);
        spec_free(spec);
    }
    headings_free(headings);
}

void specs_merge(struct list *base, struct list *overrides)
{
    void *headings = NULL;

    LIST_EACH (node, base)
        headings_add(&headings, spec_of(node));
    while (!list_empty(overrides)) {
        struct spec *spec = spec_of(list_pop(overrides));
        struct spec *same = headings_add(&headings, spec);

        if (same == spec) {
            list_append(base, &spec->node);
            continue;
        }
        for (size_t i = 0; i < spec->entry_count; i++)
            spec_set(same, spec->entries[i].key, spec->entries[i].value, spec->entries[i].origin);
        spec_free(spec);
    }
    headings_free(headings);
}
