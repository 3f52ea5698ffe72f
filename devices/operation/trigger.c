/* Starting an operation when a file changes, as DCS's observers do. */
#include <stdlib.h>

#include "devices/core/common.h"
#include "devices/operation/operation.h"
#include "proto/text/words.h"

enum {
    TRIGGERS_MAX = 64
};

/* Changes closer together than this make one run, so that one that triggers itself cannot spin. */
static const double GATHER_SECONDS = 0.01;

struct source {
    struct trigger *trigger;
    struct file *file; /* held */
    struct observer observer;
    struct value last; /* kept through an outage, so that the return is no change */
    bool has_value;    /* nor is a first reading, as at the mount */
    bool changed;
};

struct trigger {
    struct operation *operation;
    struct source *sources;
    size_t count;
    struct timer gathering;
    struct waiter run_ending;
};

static void fire(void *owner);

static void fire_soon(struct trigger *trigger)
{
    if (!timer_running(&trigger->gathering))
        timer_start(&trigger->gathering, GATHER_SECONDS, fire, trigger);
}

static void run_ended(void *owner, const struct failure *failure)
{
    (void)failure;
    fire_soon(owner);
}

static void run_for(struct source *source)
{
    const struct caller itself = {.door = "trigger", .trusted = true};
    struct operation *operation = source->trigger->operation;
    char *path =
        text_format("%s/%s", file_device(source->file)->name, file_path(source->file).text);
    struct failure failure;

    source->changed = false;
    if (!requests_are_refused() && operation_start(operation, path, &itself, &failure))
        device_report(operation->device, &failure);
    free(path);
}

static void fire(void *owner)
{
    struct trigger *trigger = owner;
    struct activity *activity = &trigger->operation->activity;

    for (size_t i = 0; i < trigger->count && !activity->busy; i++) {
        if (trigger->sources[i].changed)
            run_for(&trigger->sources[i]);
    }
    if (activity->busy)
        activity_wait(activity, ACTIVITY_ENDED, &trigger->run_ending, run_ended, trigger);
}

static void changed(void *owner, struct file *file)
{
    struct source *source = owner;

    if (file->error || (source->has_value && file_holds(file, &source->last)))
        return;
    value_release(&source->last);
    source->last = file_copy_value(file);
    source->changed = source->has_value;
    source->has_value = true;
    fire_soon(source->trigger);
}

static void resolve(void *owner, struct spec *spec)
{
    struct trigger *trigger = owner;
    struct words paths =
        words_split_at(spec_find(spec, "trigger") ? spec_value(spec, "trigger") : "", " \t,");
    struct failure failure;

    if (paths.count > TRIGGERS_MAX)
        spec_error(spec, "trigger", "trigger: it names more than %d files", TRIGGERS_MAX);
    trigger->sources = memory_new(paths.count, sizeof *trigger->sources);
    for (size_t i = 0; i < paths.count; i++) {
        struct file *file = file_require(paths.word[i], &failure);

        if (!file) {
            spec_error(spec, "trigger", "trigger: %s", failure.text);
        } else if (!(file_attribute(file)->flags & ATTR_READ) ||
                   file_attribute(file)->type == TYPE_STREAM) {
            spec_error(spec, "trigger", "trigger: %s holds no value that could change",
                       paths.word[i]);
        } else {
            part_hold(file_part(file));
            trigger->sources[trigger->count++] = (struct source){.trigger = trigger, .file = file};
        }
    }
    words_free(&paths);
}

static void begin_watching(void *owner)
{
    struct trigger *trigger = owner;

    for (size_t i = 0; i < trigger->count; i++) {
        struct source *source = &trigger->sources[i];

        source->has_value = !source->file->error && !device_is_starting(file_device(source->file));
        source->last = file_copy_value(source->file);
        observe_file(&source->observer, source->file, changed, source);
    }
}

/* Once the simulated devices have come up, which is no change either. */
static void start(void *owner)
{
    struct trigger *trigger = owner;

    timer_start(&trigger->gathering, 0, begin_watching, trigger);
}

static void halt(void *owner, const struct halt *halt)
{
    struct trigger *trigger = owner;

    (void)halt;
    for (size_t i = 0; i < trigger->count; i++)
        trigger->sources[i].changed = false;
}

static void stop(void *owner)
{
    struct trigger *trigger = owner;

    timer_stop(&trigger->gathering);
    waiter_stop(&trigger->run_ending);
    for (size_t i = 0; i < trigger->count; i++) {
        observer_stop(&trigger->sources[i].observer);
        value_release(&trigger->sources[i].last);
        part_release(file_part(trigger->sources[i].file));
    }
    free(trigger->sources);
}

static const struct attribute TRIGGER_FILES[] = {
    {"trigger", TYPE_TEXT, ATTR_FIXED,
     .help = "DEVICE/FILE...: a change of one starts it, with that name as its argument"},
};

void trigger_add(struct operation *operation, struct spec *spec)
{
    static const struct part_type PART = {
        ATTRIBUTES(TRIGGER_FILES), .resolve = resolve, .start = start, .halt = halt, .stop = stop,
        .destroy = free,
    };
    struct trigger *trigger = memory_new(1, sizeof *trigger);

    trigger->operation = operation;
    spec_add_part(spec, operation->device, NULL, &PART, trigger);
}
