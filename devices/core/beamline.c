#include "devices/core/beamline.h"

#include <string.h>
#include <strings.h>

#include "devices/core/journal.h"
#include "proto/link/loop.h"
#include "proto/text/words.h"

enum {
    SECTION_TYPES_MAX = 64
};

static const struct section_type *section_types[SECTION_TYPES_MAX];
static size_t section_type_count;
static struct failure refusal;
static bool running;
static bool replacing;

void beamline_add_section_types(const struct section_type *const *types)
{
    for (; *types && section_type_count < SECTION_TYPES_MAX; types++)
        section_types[section_type_count++] = *types;
}

static const struct section_type *type_named(const char *name)
{
    for (size_t i = 0; i < section_type_count; i++) {
        if (strcasecmp(section_types[i]->name, name) == 0)
            return section_types[i];
    }
    return NULL;
}

bool section_makes_device(const char *type)
{
    return type_named(type) && type_named(type)->stage <= STAGE_DEVICES;
}

/* Spelling alone would take "motor" for "monitor". */
static const char *in_our_words(const char *type)
{
    static const struct {
        const char *theirs;
        const char *ours;
    } SYNONYMS[] = {
        {"motor", "actuator"},   {"axis", "actuator"},   {"positioner", "actuator"},
        {"counter", "detector"}, {"scaler", "detector"},
    };

    for (size_t i = 0; i < COUNT_OF(SYNONYMS); i++) {
        if (strcasecmp(type, SYNONYMS[i].theirs) == 0)
            return SYNONYMS[i].ours;
    }
    return type;
}

static void report_unknown_type(struct spec *spec)
{
    struct suggestion suggestion = {.typed = in_our_words(spec->type)};

    for (size_t i = 0; i < section_type_count; i++)
        suggestion_offer(&suggestion, section_types[i]->name);
    spec_error(spec, NULL, "unknown section type '%s'%s", spec->type, suggestion.text);
}

static void resolve(struct spec *spec)
{
    for (size_t i = 0; i < spec->part_count; i++) {
        if (spec->parts[i]->type->resolve)
            spec->parts[i]->type->resolve(spec->parts[i]->owner, spec);
    }
}

static void build_stage(struct list *specs, enum build_stage stage)
{
    LIST_EACH (node, specs) {
        struct spec *spec = spec_of(node);
        const struct section_type *type = type_named(spec->type);

        if (!type && stage == STAGE_SYSTEM)
            report_unknown_type(spec);
        if (!type || type->stage != stage)
            continue;
        type->build(spec);
        spec_apply(spec);
    }
}

void beamline_build(struct list *specs)
{
    for (enum build_stage stage = STAGE_SYSTEM; stage <= STAGE_ATTACHMENTS; stage++)
        build_stage(specs, stage);
    LIST_EACH (node, specs)
        resolve(spec_of(node));
}

static void start_part(struct part *part)
{
    if (part->type->start)
        part->type->start(part->owner);
}

static void each_part_of(const struct device *device, void (*visit)(struct part *part))
{
    LIST_EACH (node, &device->parts)
        visit(part_of(node));
}

static void each_part(void (*visit)(struct part *part))
{
    for (const struct device *device = device_first(); device; device = device_next(device))
        each_part_of(device, visit);
}

int beamline_start(struct failure *failure)
{
    each_part(part_restore);
    running = true;
    each_part(start_part);
    return refusal.code ? failure_copy(failure, &refusal) : 0;
}

void beamline_refuse(const struct failure *why)
{
    if (!refusal.code)
        refusal = *why;
}

static int first_problem(struct problems *problems, struct failure *failure)
{
    struct buffer text = {0};

    problems_render(problems, &text);
    failure_set(failure, EINVAL, "%.*s", (int)strcspn(buffer_text(&text), "\n"),
                buffer_text(&text));
    buffer_free(&text);
    problems_free(problems);
    return EINVAL;
}

int beamline_add(struct spec *spec, struct failure *failure)
{
    struct problems problems = {0};
    struct list specs = {0};

    spec->problems = &problems;
    list_append(&specs, &spec->node);
    beamline_build(&specs);

    struct device *device = spec->part_count > 0 ? spec->parts[0]->device : NULL;
    specs_free(&specs);
    if (problems.count > 0 && device)
        device_remove(device);
    if (problems.count > 0 || !device)
        return first_problem(&problems, failure);
    each_part_of(device, part_restore);
    each_part_of(device, start_part);
    return 0;
}

static void note_started(struct part *part)
{
    part->started = true;
}

static void restore_if_new(struct part *part)
{
    if (!part->started)
        part_restore(part);
}

static void start_if_new(struct part *part)
{
    if (!part->started)
        start_part(part);
}

static void tell_of_reload(struct part *part)
{
    if (part->type->reloaded)
        part->type->reloaded(part->owner);
}

static void mark_if_new(struct part *part)
{
    part->leaving = !part->started;
    if (part->leaving && &part->node == part->device->parts.first)
        part->device->leaving = true;
}

int beamline_replace(struct list *specs, struct problems *problems, struct failure *failure)
{
    tree_remove_leavers();
    loop_drain();
    each_part(note_started);
    running = false;
    refusal.code = 0;
    beamline_build(specs);
    /* Only the running tree can cause this, as when a discovered device has a wanted name. */
    if (problems->count > 0) {
        each_part(mark_if_new);
        tree_remove_leavers();
        specs_free(specs);
    }
    each_part(restore_if_new);
    running = true;
    replacing = true;
    each_part(start_if_new);
    replacing = false;
    each_part(tell_of_reload);
    if (problems->count > 0)
        return first_problem(problems, failure);
    return refusal.code ? failure_copy(failure, &refusal) : 0;
}

static bool any_device(bool (*test)(const struct device *device))
{
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        if (test(device))
            return true;
    }
    return false;
}

bool beamline_is_running(void)
{
    return running;
}

bool beamline_is_replacing(void)
{
    return replacing;
}

bool beamline_is_starting(void)
{
    return any_device(device_is_starting);
}

bool beamline_is_busy(void)
{
    return any_device(device_is_busy);
}

static void halt_devices(bool on_link, const struct halt *halt)
{
    for (struct device *device = device_first(); device; device = device_next(device)) {
        if (device->on_link == on_link)
            device_halt(device, halt);
    }
}

/* The stops that have a wire to travel go first. */
void beamline_halt(const struct halt *halt)
{
    halt_devices(true, halt);
    halt_devices(false, halt);
}

void beamline_destroy(void)
{
    running = false;
    devices_remove_all();
    loop_drain();
    journal_clear();
}
