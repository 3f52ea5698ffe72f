/* driver = file: a point that is another device's file, such as an instrument's setting. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/activity.h"
#include "devices/drivers/call.h"
#include "devices/drivers/file/source.h"
#include "devices/drivers/list.h"
#include "proto/text/number.h"

struct file_point {
    struct point *point;
    struct source source;
    const char *path; /* within the source's device */
    char *flag_path;  /* of the file that says whether it is ramping, if the source has one */
    struct observer observer;
    struct call reading_flag;
    struct call reading;
    struct call writing;
    struct call holding; /* the write that stops a ramp in the hardware */
    bool write_accepted;
    bool written_since_flag;
    bool changing; /* as it was before the last reading */
    bool awaits_source;
};

static bool is_reading(const struct file_point *self)
{
    return self->reading_flag.pending || self->reading.pending;
}

static void lose(struct file_point *self, const struct failure *why)
{
    self->awaits_source = true;
    point_lost(self->point, why);
}

static void take_value(void *owner, struct request *request)
{
    struct file_point *self = owner;
    struct value value = {0};

    if (source_parse_reply(&self->source, request, &value)) {
        lose(self, &request->failure);
        return;
    }
    self->awaits_source = false;
    source_range(&self->source, request->file, self->point->range);
    if (self->changing && value.form == VALUE_NUMBER)
        point_report_changing(self->point, value.number);
    else
        point_report(self->point, &value);
    value_release(&value);
}

static void read_value(struct file_point *self)
{
    struct failure failure;
    struct file *file = source_find(&self->source, &failure);

    if (file)
        call_read(&self->reading, file);
    else
        lose(self, &failure);
}

static void take_flag(void *owner, struct request *request)
{
    struct file_point *self = owner;

    self->written_since_flag = self->changing || self->writing.pending;
    self->changing = self->changing || file_flag(request->file);
    if (request->failure.code)
        lose(self, &request->failure);
    else
        read_value(self);
}

/* The flag comes first, so that a value which is said to be at rest is the final one. */
static void read_point(void *hardware)
{
    struct file_point *self = hardware;
    struct file *flag = device_file(self->source.device, self->flag_path);

    self->changing = self->writing.pending != NULL;
    if (flag && source_is_driven(&self->source))
        call_read(&self->reading_flag, flag);
    else
        read_value(self);
}

static void take_outcome(void *owner, struct request *request)
{
    const struct file_point *self = owner;

    if (request->failure.code || !self->write_accepted)
        point_written(self->point, request->failure.code ? &request->failure : NULL);
    point_wake(self->point);
}

static void stop_writing(struct file_point *self)
{
    const bool is_owed = self->writing.pending && !self->write_accepted;

    call_abandon(&self->writing);
    if (is_owed)
        point_written(self->point, &(struct failure){ECANCELED, "stopped before the end"});
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct file_point *self = hardware;
    struct buffer text = {0};
    struct failure failure;
    struct file *file = source_find(&self->source, &failure);

    (void)urgent;
    stop_writing(self);
    if (!file || source_format(&self->source, file, value, &text, &failure)) {
        point_written(self->point, &failure);
        return;
    }
    self->write_accepted = false;
    self->written_since_flag = true;
    call_write(&self->writing, file, buffer_text(&text));
    buffer_free(&text);
}

/* A ramp that the hardware runs, whose flag has to be fetched, is sent to where it is. */
static void stop_point(void *hardware)
{
    struct file_point *self = hardware;
    const struct file *flag = device_file(self->source.device, self->flag_path);
    struct file *file = device_file(self->source.device, self->path);
    const bool is_ours = self->writing.pending != NULL;

    stop_writing(self);
    if (!flag || !file)
        return;
    if (attribute_is_published(file_attribute(flag))) {
        if (!is_ours && file_flag(flag))
            device_halt(self->source.device, &HALT_ON_REQUEST);
    } else if (!file->error && (self->written_since_flag || file_flag(flag))) {
        call_write(&self->holding, file, number_format(file_number(file)).text);
    }
}

static void source_changed(void *owner, struct file *file)
{
    struct file_point *self = owner;
    const struct path_text path = file_path(file);

    /* A ramp's write lasts until its end, but the move has been accepted with its first step. */
    if (self->writing.pending && !self->write_accepted && self->point->role == POINT_NUMBER_OUT &&
        strcmp(path.text, self->flag_path) == 0 && !file->error && file_flag(file)) {
        self->write_accepted = true;
        point_written(self->point, NULL);
    }
    if (strcmp(path.text, "status") == 0 ||
        (!is_reading(self) && !file_attribute(file)->read && strcmp(path.text, self->path) == 0))
        point_wake(self->point);
}

static void resolve(void *owner, struct spec *spec)
{
    struct file_point *self = owner;

    source_resolve(&self->source, spec);
}

static void start(void *owner)
{
    struct file_point *self = owner;

    observe_device(&self->observer, self->source.device, source_changed, self);
    self->observer.every_sample = true;
}

/* Its source may have come up only now, so the first reading that can succeed is waited for. */
static bool starting(void *owner)
{
    const struct file_point *self = owner;

    return self->awaits_source && is_reading(self);
}

static void stop(void *owner)
{
    struct file_point *self = owner;

    observer_stop(&self->observer);
    call_abandon(&self->reading_flag);
    call_abandon(&self->reading);
    call_abandon(&self->writing);
    call_abandon(&self->holding);
}

static void destroy(void *owner)
{
    struct file_point *self = owner;

    free(self->flag_path);
    free(self);
}

static void attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {
        .resolve = resolve, .start = start, .starting = starting, .stop = stop, .destroy = destroy};
    static const struct point_driver VERBS = {read_point, write_point, stop_point, .pushes = false};
    const char *slash = strchr(binding->address, '/');

    if (!slash) {
        spec_abandon(spec, "address", "the driver file needs address = DEVICE/FILE");
        return;
    }

    struct file_point *self = memory_new(1, sizeof *self);
    self->point = point;
    self->source = (struct source){.binding = *binding, .role = point->role};
    self->reading_flag = (struct call){"driver", take_flag, .owner = self};
    self->reading = (struct call){"driver", take_value, .owner = self};
    self->writing = (struct call){"driver", take_outcome, .owner = self};
    self->holding = (struct call){.door = "driver"};
    self->path = slash + 1;
    self->flag_path = text_format("%s_ramping", self->path);
    spec_add_part(spec, binding->device, NULL, &PART, self);
    point_attach(point, &VERBS, self);
}

const struct driver FILE_DRIVER = {.name = "file", .attach_point = attach_point};
