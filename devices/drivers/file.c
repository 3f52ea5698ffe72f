/*
 * driver = file: a point that is another device's file, such as an instrument's setting. The file
 * is looked up for each use, since it comes and goes with its instrument.
 */
#include <stdlib.h>
#include <string.h>

#include "devices/core/activity.h"
#include "devices/core/common.h"
#include "devices/core/request.h"
#include "devices/drivers/list.h"
#include "devices/signal/point_driver.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

struct file_point {
    struct point *point;
    struct binding binding;
    struct device *source;
    const char *path; /* within the source */
    char *flag_path;  /* of the file that says whether it is ramping, if the source has one */
    struct observer observer;
    struct call *reading;
    struct call *writing;
    bool write_accepted;
    bool written_since_flag;
    bool changing; /* as it was before the last reading */
    bool awaits_source;
};

/* A request outlives the point if it has to. */
struct call {
    struct request request;
    struct file_point *self; /* NULL once nobody wants the outcome */
};

static struct call *call_new(struct file_point *self, struct file *file,
                             void (*done)(struct request *request))
{
    struct call *call = memory_new(1, sizeof *call);

    call->self = self;
    call->request = (struct request){
        .file = file,
        .caller = {.door = "driver", .trusted = true},
        .done = done,
        .owner = call,
    };
    return call;
}

static void call_free(struct call *call)
{
    request_reset(&call->request);
    free(call);
}

static void call_abandon(struct call **slot)
{
    struct call *call = *slot;

    *slot = NULL;
    if (!call)
        return;
    call->self = NULL;
    request_cancel(&call->request);
}

static bool must_write(const struct file_point *self)
{
    return self->point->role == POINT_BIT_OUT || self->point->role == POINT_NUMBER_OUT;
}

/* Converts between the device's units and the file's, where both have some. */
static bool convert(const struct file_point *self, const struct file *file, bool to_file,
                    double *number)
{
    const char *ours = device_units(self->binding.device);
    const struct unit_text theirs =
        attribute_unit(file_attribute(file), device_units(self->source));

    if (!*ours || !theirs.text[0])
        return true;
    return to_file ? units_convert(number, ours, theirs.text)
                   : units_convert(number, theirs.text, ours);
}

static int check_file(const struct file_point *self, const struct file *file,
                      struct failure *failure)
{
    const struct attribute *attribute = file_attribute(file);
    const char *address = self->binding.address;
    const bool wants_text = self->point->role == POINT_TEXT;
    double trial = 1;

    if (wants_text ? attribute->type > TYPE_TEXT : !attribute_is_numeric(attribute))
        return fail(failure, EINVAL, "%s does not hold a %s", address,
                    wants_text ? "text" : "number");
    if (!(attribute->flags & ATTR_READ) || (must_write(self) && !(attribute->flags & ATTR_WRITE)))
        return fail(failure, EINVAL, "%s cannot be %s", address,
                    attribute->flags & ATTR_READ ? "written" : "read");
    if (!convert(self, file, true, &trial))
        return fail(failure, EINVAL, "%s cannot be converted to the units of %s",
                    device_units(self->binding.device), address);
    return 0;
}

static struct file *find_file(const struct file_point *self, struct failure *failure)
{
    struct file *file = file_require(self->binding.address, failure);

    if (file && !check_file(self, file, failure))
        return file;
    if (!file && *device_error(self->source))
        failure_set(failure, EHOSTDOWN, "there is no %s: %s", self->binding.address,
                    device_error(self->source));
    failure->code = EHOSTDOWN;
    return NULL;
}

static void lose(struct file_point *self, const struct failure *why)
{
    self->awaits_source = true;
    point_lost(self->point, why);
}

/* A read handler need not publish, so its numbers are taken from the reply. */
static int parse_reply(const struct file_point *self, struct request *request, struct value *value)
{
    const struct file *file = request->file;
    const enum attribute_type type = file_attribute(file)->type;
    struct words words = words_split(buffer_text(&request->reply));
    double *numbers = memory_new(words.count, sizeof *numbers);
    bool is_valid = words.count > 0;

    for (size_t i = 0; is_valid && i < words.count; i++) {
        if (type == TYPE_CHOICE)
            numbers[i] = file_number(file);
        else
            is_valid =
                number_parse(words.word[i], &numbers[i]) && convert(self, file, false, &numbers[i]);
    }
    /* Only a detector has use for several. */
    if (is_valid)
        *value = value_of_numbers(numbers, self->point->role == POINT_NUMBER_IN ? words.count : 1);
    free(numbers);
    words_free(&words);
    return is_valid ? 0 : fail(&request->failure, EIO, "%s is not a number", self->binding.address);
}

static void share_range(const struct file_point *self, const struct file *file)
{
    const double range[] = {file_attribute(file)->least, file_attribute(file)->most};

    for (size_t i = 0; i < COUNT_OF(range); i++) {
        double end = range[i];

        self->point->range[i] = convert(self, file, false, &end) ? end : range[i];
    }
}

static void report(struct file_point *self, struct request *request)
{
    struct value value = {0};

    if (self->point->role == POINT_TEXT && !request->failure.code) {
        buffer_add_text(&request->reply, "");
        value = value_of_text(text_trim(request->reply.data));
    } else if (request->failure.code || parse_reply(self, request, &value)) {
        lose(self, &request->failure);
        return;
    }
    self->awaits_source = false;
    share_range(self, request->file);
    if (self->changing && value.form == VALUE_NUMBER)
        point_report_changing(self->point, value.number);
    else
        point_report(self->point, &value);
    value_release(&value);
}

static void value_read(struct request *request)
{
    struct call *call = request->owner;

    if (call->self) {
        call->self->reading = NULL;
        report(call->self, request);
    }
    call_free(call);
}

static void read_value(struct file_point *self)
{
    struct failure failure;
    struct file *file = find_file(self, &failure);

    if (!file) {
        lose(self, &failure);
        return;
    }
    self->reading = call_new(self, file, value_read);
    request_read(&self->reading->request);
}

static void flag_read(struct request *request)
{
    struct call *call = request->owner;
    struct file_point *self = call->self;

    if (self) {
        self->reading = NULL;
        self->written_since_flag = self->changing || self->writing;
        self->changing = self->changing || file_flag(request->file);
        if (request->failure.code)
            lose(self, &request->failure);
        else
            read_value(self);
    }
    call_free(call);
}

/* The flag comes first, so that a value which is said to be at rest is the final one. */
static void read_point(void *hardware)
{
    struct file_point *self = hardware;
    struct file *flag = must_write(self) ? device_file(self->source, self->flag_path) : NULL;

    self->changing = self->writing != NULL;
    if (!flag) {
        read_value(self);
        return;
    }
    self->reading = call_new(self, flag, flag_read);
    request_read(&self->reading->request);
}

static void written(struct request *request)
{
    struct call *call = request->owner;
    struct file_point *self = call->self;

    if (self) {
        self->writing = NULL;
        if (request->failure.code || !self->write_accepted)
            point_written(self->point, request->failure.code ? &request->failure : NULL);
        point_wake(self->point);
    }
    call_free(call);
}

static void stop_writing(struct file_point *self)
{
    const bool is_owed = self->writing && !self->write_accepted;

    call_abandon(&self->writing);
    if (is_owed)
        point_written(self->point, &(struct failure){ECANCELED, "stopped before the end"});
}

static const char *choice_word(const struct attribute *attribute, double number)
{
    for (size_t i = 0; attribute->type == TYPE_CHOICE && attribute->choices[i]; i++) {
        if ((double)i == number)
            return attribute->choices[i];
    }
    return NULL;
}

static void start_write(struct file_point *self, struct file *file, const char *text)
{
    self->write_accepted = false;
    self->written_since_flag = true;
    self->writing = call_new(self, file, written);
    request_write(&self->writing->request, text);
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct file_point *self = hardware;
    struct failure failure;
    struct file *file = find_file(self, &failure);
    double number = value_number(value);

    (void)urgent;
    stop_writing(self);
    if (!file)
        point_written(self->point, &failure);
    else if (value->form == VALUE_TEXT)
        start_write(self, file, value_text(value));
    else if (choice_word(file_attribute(file), number))
        start_write(self, file, choice_word(file_attribute(file), number));
    else if (convert(self, file, true, &number))
        start_write(self, file, number_format(number).text);
    else
        point_written(self->point, &(struct failure){ERANGE, "the number is too large"});
}

/* A ramp that the hardware runs, whose flag has to be fetched, is sent to where it is. */
static void stop_point(void *hardware)
{
    struct file_point *self = hardware;
    const struct file *flag = device_file(self->source, self->flag_path);
    struct file *file = device_file(self->source, self->path);
    const bool is_ours = self->writing != NULL;

    stop_writing(self);
    if (!flag || !file)
        return;
    if (attribute_is_published(file_attribute(flag))) {
        if (!is_ours && file_flag(flag))
            device_halt(self->source, &HALT_ON_REQUEST);
    } else if (!file->error && (self->written_since_flag || file_flag(flag))) {
        request_write(&call_new(NULL, file, written)->request,
                      number_format(file_number(file)).text);
    }
}

static void source_changed(void *owner, struct file *file)
{
    struct file_point *self = owner;
    const struct path_text path = file_path(file);

    /* A ramp's write lasts until its end, but the move has been accepted with its first step. */
    if (self->writing && !self->write_accepted && self->point->role == POINT_NUMBER_OUT &&
        strcmp(path.text, self->flag_path) == 0 && !file->error && file_flag(file)) {
        self->write_accepted = true;
        point_written(self->point, NULL);
    }
    if (strcmp(path.text, "status") == 0 ||
        (!self->reading && !file_attribute(file)->read && strcmp(path.text, self->path) == 0))
        point_wake(self->point);
}

/* An instrument does, unless the configuration has given it its profile. */
static bool may_gain_files(const struct device *device)
{
    const struct file *profile = device_file(device, "profile");

    return profile && !profile->configured;
}

static void resolve(void *owner, struct spec *spec)
{
    struct file_point *self = owner;
    char *name = text_copy_length(self->binding.address, strcspn(self->binding.address, "/"));
    struct failure failure;

    self->source = device_require(name, NULL, &failure);
    free(name);
    if (self->source == self->binding.device) {
        spec_error(spec, "address", "address: it cannot be one of the device's own files");
        return;
    }

    const struct file *file = self->source ? file_require(self->binding.address, &failure) : NULL;
    if (!file && self->source && may_gain_files(self->source))
        return;
    if (!file || check_file(self, file, &failure))
        spec_error(spec, "address", "address: %s", failure.text);
}

static void start(void *owner)
{
    struct file_point *self = owner;

    observe_device(&self->observer, self->source, source_changed, self);
    self->observer.every_sample = true;
}

/* Its source may have come up only now, so the first reading that can succeed is waited for. */
static bool starting(void *owner)
{
    const struct file_point *self = owner;

    return self->awaits_source && self->reading;
}

static void stop(void *owner)
{
    struct file_point *self = owner;

    observer_stop(&self->observer);
    call_abandon(&self->reading);
    call_abandon(&self->writing);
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
    self->binding = *binding;
    self->path = slash + 1;
    self->flag_path = text_format("%s_ramping", self->path);
    spec_add_part(spec, binding->device, NULL, &PART, self);
    point_attach(point, &VERBS, self);
}

const struct driver FILE_DRIVER = {.name = "file", .attach_point = attach_point};
