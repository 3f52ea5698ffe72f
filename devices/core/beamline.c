#include "devices/core/beamline.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "devices/core/common.h"
#include "devices/core/journal.h"
#include "proto/text/log.h"
#include "proto/text/words.h"

enum {
    SECTION_TYPES_MAX = 64
};

static const struct section_type *section_types[SECTION_TYPES_MAX];
static size_t section_type_count;
static struct failure refusal;
static bool running;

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

static void report_unknown_type(struct spec *spec)
{
    struct suggestion suggestion = {.typed = spec->type};

    for (size_t i = 0; i < section_type_count; i++)
        suggestion_offer(&suggestion, section_types[i]->name);
    /* Everyone's first guess, and nearer to "monitor" in spelling. */
    if (strcmp(spec->type, "motor") == 0)
        snprintf(suggestion.text, sizeof suggestion.text, "; a motor is an 'actuator'");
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

static bool still_overrides(const struct file *file, const struct state_row *row)
{
    struct buffer configured = {0};

    if (!file->configured || !row->base)
        return !file->configured && !row->base;
    file_render(file, &configured);

    const bool unedited = strcmp(buffer_text(&configured), row->base) == 0;
    buffer_free(&configured);
    return unedited;
}

static const struct state_row *saved_row(const struct file *file)
{
    if (!(file_attribute(file)->flags & ATTR_SAVED) || file->hidden)
        return NULL;
    return state_get(file_device(file)->name, file_path(file).text);
}

static void forget_if_edited(const struct file *file)
{
    const struct state_row *row = saved_row(file);

    if (!row || still_overrides(file, row))
        return;
    log_info("%s/%s was edited in the configuration, so the saved %s no longer applies",
             row->device, row->name, row->value);
    state_remove(row);
}

static void restore(struct file *file, bool report)
{
    const struct state_row *row = saved_row(file);
    struct failure failure;

    if (!row || !file_configure(file, row->value, &failure) || !report)
        return;
    failure_set(&failure, failure.code, "the saved %s, %s, was not restored: %s", row->name,
                row->value, failure.text);
    log_warning("%s: %s", row->device, failure.text);
    device_report(file_device(file), &failure);
}

void part_restore(struct part *part)
{
    if (!state_has_device(part->device->name))
        return;
    for (size_t i = 0; i < part->type->count; i++)
        forget_if_edited(&part->files[i]);
    /* Twice, because one setting can bar another until it is restored itself, as limits do. */
    for (size_t i = 0; i < part->type->count; i++)
        restore(&part->files[i], false);
    for (size_t i = 0; i < part->type->count; i++)
        restore(&part->files[i], true);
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
    /* Only the running tree can cause this, as when a discovered device has a name that is wanted.
     */
    if (problems->count > 0) {
        each_part(mark_if_new);
        tree_remove_leavers();
        specs_free(specs);
    }
    each_part(restore_if_new);
    running = true;
    each_part(start_if_new);
    each_part(tell_of_reload);
    if (problems->count > 0)
        return first_problem(problems, failure);
    return refusal.code ? failure_copy(failure, &refusal) : 0;
}

static bool device_is_busy(const struct device *device)
{
    LIST_EACH (node, &device->parts) {
        const struct part *part = part_of(node);

        if (part->type->busy && part->type->busy(part->owner))
            return true;
    }
    return false;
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

bool beamline_is_starting(void)
{
    return any_device(device_is_starting);
}

bool beamline_is_busy(void)
{
    return any_device(device_is_busy);
}

void beamline_halt(const struct halt *halt)
{
    for (struct device *device = device_first(); device; device = device_next(device))
        device_halt(device, halt);
}

void beamline_destroy(void)
{
    running = false;
    devices_remove_all();
    loop_drain();
    journal_clear();
}
