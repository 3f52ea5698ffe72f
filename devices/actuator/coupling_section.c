/* Building a coupling from its [coupling NAME] section. */
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/section.h"
#include "devices/core/common.h"

static bool is_member(const struct coupling *coupling, const struct actuator *actuator)
{
    return actuator->coupling == coupling;
}

static void add_child(struct coupling *coupling, struct actuator *child)
{
    for (size_t i = 0; i < coupling->child_count; i++) {
        if (coupling->children[i] == child)
            return;
    }
    coupling->children =
        memory_grow(coupling->children, coupling->child_count, sizeof(struct actuator *));
    coupling->children[coupling->child_count++] = child;
    child->parents = memory_grow(child->parents, child->parent_count, sizeof(struct coupling *));
    child->parents[child->parent_count++] = coupling;
}

static void add_children_named_in(struct coupling *coupling, const struct formula *formula,
                                  bool is_read, struct spec *spec, const char *key)
{
    for (size_t i = 0; i < formula_input_count(formula); i++) {
        const struct file *input = formula_input(formula, i);
        struct actuator *actuator = actuator_of(file_device(input));

        if (!actuator)
            continue;
        if (input == &actuator->files[ACTUATOR_DIAL] || input == &actuator->files[ACTUATOR_TARGET])
            spec_error(spec, key,
                       "%s: a coupling must use the plain name %s, so that it can predict a move",
                       key, actuator->device->name);
        else if (!actuator_of_position(input))
            continue;
        else if (actuator->device->dim > 1)
            spec_error(spec, key, "%s: %s has several dimensions, and cannot be coupled", key,
                       actuator->device->name);
        else if (is_read || !is_member(coupling, actuator))
            add_child(coupling, actuator);
    }
}

static void resolve_read(struct coupling *coupling, struct spec *spec, const char *key,
                         const char *name)
{
    for (size_t i = 0; i < coupling->member_count; i++) {
        struct coupling_member *member = &coupling->members[i];

        if (strcmp(member->actuator->device->name, name) != 0)
            continue;
        member->read = formula_from_spec(spec, key);
        if (member->read)
            add_children_named_in(coupling, member->read, true, spec, key);
    }
}

static void resolve_move(struct coupling *coupling, struct spec *spec, const char *key,
                         const char *name)
{
    struct failure failure;
    struct actuator *child = actuator_of(device_require(name, "actuator", &failure));
    struct formula *formula = formula_from_spec(spec, key);

    if (!child)
        spec_error(spec, key, "%s: %s", key, failure.text);
    else if (child->device->dim > 1)
        spec_error(spec, key, "%s: %s has several dimensions, and cannot be coupled", key, name);
    if (!child || !formula) {
        formula_free(formula);
        return;
    }
    coupling->moves = memory_grow(coupling->moves, coupling->move_count, sizeof *coupling->moves);
    coupling->moves[coupling->move_count++] = (struct coupling_move){child, formula};
    add_child(coupling, child);
    add_children_named_in(coupling, formula, false, spec, key);
}

/* Raises the depth of `coupling` and of all above it. False if that leads back to `origin`. */
static bool raise_depth(struct coupling *coupling, int depth, const struct coupling *origin)
{
    coupling->depth = depth;
    for (size_t m = 0; m < coupling->member_count; m++) {
        const struct actuator *member = coupling->members[m].actuator;

        for (size_t p = 0; p < member->parent_count; p++) {
            struct coupling *parent = member->parents[p];

            if (parent == origin || depth >= COUPLING_DEPTH_MAX)
                return false;
            if (parent->depth <= depth && !raise_depth(parent, depth + 1, origin))
                return false;
        }
    }
    return true;
}

static void place_in_hierarchy(struct coupling *coupling, struct spec *spec)
{
    int depth = 1;

    for (size_t i = 0; i < coupling->child_count; i++) {
        const struct coupling *below = coupling->children[i]->coupling;

        if (below && below->depth >= depth)
            depth = below->depth + 1;
    }
    if (depth > COUPLING_DEPTH_MAX || !raise_depth(coupling, depth, coupling))
        spec_error(spec, NULL, "[coupling %s] is part of a cycle, or is nested more than %d deep",
                   coupling->name, COUPLING_DEPTH_MAX);
}

static void resolve(void *owner, struct spec *spec)
{
    struct coupling *coupling = owner;

    for (size_t i = 0; i < spec->entry_count; i++) {
        const struct spec_entry *entry = &spec->entries[i];

        if (spec_entry_suffix(entry, "read."))
            resolve_read(coupling, spec, entry->key, spec_entry_suffix(entry, "read."));
        else if (spec_entry_suffix(entry, "move."))
            resolve_move(coupling, spec, entry->key, spec_entry_suffix(entry, "move."));
    }
    place_in_hierarchy(coupling, spec);
}

static void start(void *owner)
{
    coupling_start(owner);
}

static void leave(const struct coupling *coupling, struct actuator *child)
{
    size_t kept = 0;

    for (size_t i = 0; i < child->parent_count; i++) {
        if (child->parents[i] != coupling)
            child->parents[kept++] = child->parents[i];
    }
    child->parent_count = kept;
}

static void condemn(void *owner)
{
    const struct coupling *coupling = owner;

    for (size_t i = 0; i < coupling->member_count; i++)
        coupling->members[i].actuator->device->leaving = true;
}

static bool busy(void *owner)
{
    const struct coupling *coupling = owner;

    return coupling->commanded;
}

static void stop(void *owner)
{
    struct coupling *coupling = owner;

    for (size_t i = 0; i < coupling->child_count; i++)
        leave(coupling, coupling->children[i]);
    for (size_t i = 0; coupling->child_observers && i < coupling->child_count; i++)
        observer_stop(&coupling->child_observers[i]);
    for (size_t i = 0; i < coupling->member_count; i++)
        formula_free(coupling->members[i].read);
    for (size_t i = 0; i < coupling->move_count; i++)
        formula_free(coupling->moves[i].formula);
}

static void destroy(void *owner)
{
    struct coupling *coupling = owner;

    loop_cancel(&coupling->reviewing);
    timer_stop(&coupling->settling);
    free(coupling->child_observers);
    free(coupling->children);
    free(coupling->moves);
    free(coupling->members);
    free(coupling->name);
    free(coupling);
}

static const struct attribute COUPLING_KEYS[] = {
    {"read.*", TYPE_TEXT, ATTR_KEY, .help = "makes that pseudo actuator, from its children"},
    {"move.*", TYPE_TEXT, ATTR_KEY, .help = "where that child goes, from the pseudo actuators"},
};

static const struct part_type COUPLING_PART = {
    ATTRIBUTES(COUPLING_KEYS), .resolve = resolve, .start = start,
    .condemn = condemn,        .busy = busy,       .stop = stop,
    .destroy = destroy,
};

static void add_member(struct coupling *coupling, struct spec *spec, const struct spec_entry *entry)
{
    const char *name = spec_entry_suffix(entry, "read.");
    struct actuator *actuator = actuator_of(device_find(name));

    if (!actuator)
        actuator = actuator_new_pseudo(name, entry->origin, spec->problems);
    if (!actuator)
        return;
    if (actuator->binding.device || actuator->coupling) {
        spec_error(spec, entry->key, "%s: %s already has a driver, or a read formula", entry->key,
                   name);
        return;
    }
    actuator->coupling = coupling;
    coupling->members =
        memory_grow(coupling->members, coupling->member_count, sizeof *coupling->members);
    coupling->members[coupling->member_count++] = (struct coupling_member){.actuator = actuator};
}

static void build(struct spec *spec)
{
    if (spec->entry_count > COUPLING_FORMULAS_MAX) {
        spec_abandon(spec, NULL, "a coupling has at most %d formulas", COUPLING_FORMULAS_MAX);
        return;
    }

    struct coupling *coupling = memory_new(1, sizeof *coupling);
    bool has_read = false;
    coupling->name = text_copy(spec->name);
    /* It has no directory of its own, so that a coupling and its actuator can share a name. */
    spec_add_part(spec, system_device(), NULL, &COUPLING_PART, coupling);
    for (size_t i = 0; i < spec->entry_count; i++) {
        if (!spec_entry_suffix(&spec->entries[i], "read."))
            continue;
        has_read = true;
        add_member(coupling, spec, &spec->entries[i]);
    }
    if (!has_read)
        spec_error(spec, NULL, "a coupling needs at least one read.NAME formula");
}

const struct section_type COUPLING_SECTION = {"coupling", STAGE_COUPLINGS, build};
