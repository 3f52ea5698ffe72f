#include "devices/core/setting.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/beamline.h"
#include "devices/core/common.h"
#include "proto/text/log.h"

static char *rendered(const struct file *file)
{
    struct buffer text = {0};

    file_render(file, &text);
    return text.data;
}

/* `previous` is what the configuration gave, if the file has never been saved before. */
static void save(const struct file *file, const char *previous, enum state_urgency urgency)
{
    char *text = rendered(file);

    state_put(file_device(file)->name, file_path(file).text, text,
              file->configured ? previous : NULL, urgency);
    free(text);
}

void setting_store(struct request *request, struct file *file, struct value value)
{
    const bool is_saved = (file_attribute(file)->flags & ATTR_SAVED) && !request->configuring &&
                          !request->unsaved && request->save_count < REQUEST_SAVES_MAX;
    char *previous = is_saved ? rendered(file) : NULL;

    publish(file, value);
    if (!is_saved)
        return;
    save(file, previous, STATE_NOW);
    request->saves[request->save_count].file = file;
    request->saves[request->save_count++].previous = previous;
}

void setting_store_lazily(struct file *file, struct value value)
{
    if (file_holds(file, &value)) {
        value_release(&value);
        return;
    }

    char *previous = rendered(file);
    publish(file, value);
    save(file, previous, STATE_SOON);
    free(previous);
}

int setting_accept(struct request *request)
{
    setting_store(request, request->file, value_copy(&request->value));
    return 0;
}

void settings_undo(struct request *request)
{
    for (size_t i = request->save_count; i-- > 0 && !file_part(request->file)->gone;) {
        struct failure ignored;

        file_configure(request->saves[i].file, request->saves[i].previous, &ignored);
        save(request->saves[i].file, request->saves[i].previous, STATE_NOW);
    }
}

static bool still_overrides(const struct file *file, const struct state_row *row)
{
    if (!file->configured || !row->base)
        return !file->configured && !row->base;

    char *configured = rendered(file);
    const bool unedited = strcmp(configured, row->base) == 0;
    free(configured);
    return unedited;
}

static const struct state_row *row_of(const struct file *file)
{
    return state_get(file_device(file)->name, file_path(file).text);
}

bool setting_is_saved(const struct file *file)
{
    return row_of(file) != NULL;
}

static const struct state_row *saved_row(const struct file *file)
{
    if (!(file_attribute(file)->flags & ATTR_SAVED) || file->hidden)
        return NULL;
    return row_of(file);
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
