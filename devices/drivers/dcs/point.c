/* DCS shutters, strings and encoders as points. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"
#include "devices/drivers/dcs/remote.h"
#include "devices/signal/point_driver.h"
#include "proto/text/number.h"

/* The string that holds "open|closed UNIXTIME", and how long DCS believes it. */
static const char DOOR_STRING[] = "hutchDoorStatus";
static const double DOOR_SECONDS = 5;

enum {
    REMEMBERED,
    DOOR_CLOSED
};

struct dcs_point {
    struct item item;
    struct point *point;
    struct file *files;
    char *state; /* as last reported */
    unsigned unanswered_writes;
    bool is_reading;
    struct timer read_deadline;
    struct timer door_expiry;
};

static struct dcs_point *point_of(struct item *item)
{
    return CONTAINER_OF(item, struct dcs_point, item);
}

static void keep_state(struct dcs_point *self, const char *state)
{
    free(self->state);
    self->state = text_copy_length(state, strnlen(state, ATTRIBUTE_TEXT_MAX));
}

static void doubt_door(void *owner)
{
    struct dcs_point *self = owner;

    timer_stop(&self->door_expiry);
    publish_failure(&self->files[DOOR_CLOSED], ETIMEDOUT);
}

static void show_door(struct dcs_point *self)
{
    double time = 0;
    const bool has_time = number_parse(text_skip_words(self->state, 1), &time);
    const double age = fabs(clock_wall() - time);

    if (!has_time || age > DOOR_SECONDS) {
        doubt_door(self);
        return;
    }
    publish_number(&self->files[DOOR_CLOSED], text_starts_with(self->state, "closed "));
    timer_start(&self->door_expiry, DOOR_SECONDS - age, doubt_door, self);
}

static void take_state(struct dcs_point *self, const char *state)
{
    keep_state(self, state);
    if (!self->files[REMEMBERED].hidden)
        setting_store_lazily(&self->files[REMEMBERED], value_of_text(self->state));
    if (!self->files[DOOR_CLOSED].hidden)
        show_door(self);
    point_wake(self->point);
}

static void report_state(const struct dcs_point *self)
{
    const bool is_open = strcmp(self->state, "open") == 0;
    struct failure failure;
    double number = 0;

    if (self->point->role == POINT_TEXT) {
        struct value text = value_of_text(self->state);

        point_report(self->point, &text);
        value_release(&text);
    } else if (self->item.type == DCS_SHUTTER && (is_open || strcmp(self->state, "closed") == 0)) {
        point_report_number(self->point, is_open);
    } else if (self->item.type != DCS_SHUTTER && number_parse(self->state, &number)) {
        point_report_number(self->point, number);
    } else {
        failure_set(&failure, EIO, "%s reads '%.60s'", self->item.name, self->state);
        point_lost(self->point, &failure);
    }
}

static void end_read(struct dcs_point *self, const struct failure *failure)
{
    if (!self->is_reading)
        return;
    self->is_reading = false;
    timer_stop(&self->read_deadline);
    if (failure)
        point_lost(self->point, failure);
    else
        report_state(self);
}

static void miss_read(void *owner)
{
    end_read(owner, &(struct failure){ETIMEDOUT, "the encoder was not read in time"});
}

static void read_point(void *hardware)
{
    struct dcs_point *self = hardware;
    struct remote *remote = self->item.remote;

    if (self->item.absence.code) {
        point_lost(self->point, &self->item.absence);
    } else if (self->item.type != DCS_ENCODER) {
        report_state(self);
    } else {
        self->is_reading = true;
        timer_start(&self->read_deadline, controller_timeout(remote->controller), miss_read, self);
        remote_send(remote, "get_encoder %s", self->item.name);
    }
}

static void end_write(struct dcs_point *self, const struct failure *failure)
{
    if (self->unanswered_writes == 0)
        return;
    if (--self->unanswered_writes == 0)
        timer_stop(&self->item.deadline);
    point_written(self->point, failure);
}

static void miss_writes(void *owner)
{
    struct dcs_point *self = owner;

    while (self->unanswered_writes > 0)
        end_write(self, &(struct failure){EIO, "the new state was not confirmed in time"});
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct dcs_point *self = hardware;
    struct item *item = &self->item;
    const struct number_text number = number_format(value_number(value));
    const char *text = value->form == VALUE_TEXT ? value_text(value) : number.text;
    struct failure failure;

    (void)urgent;
    if (remote_check_text(item->remote, item->name, text, &failure)) {
        point_written(self->point, &failure);
        return;
    }
    self->unanswered_writes++;
    timer_start(&item->deadline, controller_timeout(item->remote->controller), miss_writes, self);
    if (item->type == DCS_SHUTTER)
        remote_send(item->remote, "set_shutter_state %s %s", item->name,
                    dcs_shutter_word(value_number(value) != 0));
    else
        remote_send(item->remote, "set_%s %s %s", dcs_type_word(item->type), item->name, text);
}

static void take_outcome(struct dcs_point *self, const char *status, const char *state)
{
    struct failure failure;
    const bool failed = item_judge(&self->item, status, &failure);

    if (!failed)
        take_state(self, state);
    end_write(self, failed ? &failure : NULL);
}

static void take_reading(struct dcs_point *self, const struct dcs_message *message)
{
    struct failure failure;

    keep_state(self, dcs_argument(message, 1));
    end_read(self, item_judge(&self->item, dcs_argument(message, 2), &failure) ? &failure : NULL);
}

static void take(struct item *item, const struct dcs_message *message)
{
    struct dcs_point *self = point_of(item);
    const char *verb = message->verb;

    if (item->type == DCS_SHUTTER && strcmp(verb, "report_shutter_state") == 0)
        take_outcome(self, message->count > 2 ? message->argument[2] : "normal",
                     dcs_argument(message, 1));
    else if (item->type == DCS_SHUTTER && strcmp(verb, "configure_shutter") == 0)
        take_state(self, dcs_argument(message, 2));
    else if (item->type == DCS_STRING && strcmp(verb, "set_string_completed") == 0)
        take_outcome(self, dcs_argument(message, 1), dcs_rest(message, 2));
    else if (item->type == DCS_STRING && strcmp(verb, "configure_string") == 0)
        take_state(self, dcs_rest(message, 2));
    else if (item->type == DCS_ENCODER && strcmp(verb, "get_encoder_completed") == 0)
        take_reading(self, message);
    else if (item->type == DCS_ENCODER && strcmp(verb, "set_encoder_completed") == 0)
        take_outcome(self, dcs_argument(message, 2), dcs_argument(message, 1));
}

static void forget(struct item *item)
{
    struct dcs_point *self = point_of(item);

    self->unanswered_writes = 0;
    if (item->absence.code)
        end_read(self, &item->absence);
    self->is_reading = false;
    timer_stop(&self->read_deadline);
    if (!self->files[DOOR_CLOSED].hidden)
        doubt_door(self);
}

static void wake(struct item *item)
{
    point_wake(point_of(item)->point);
}

static int describe(struct item *item, struct dcs_entry *entry, struct failure *failure)
{
    const struct dcs_point *self = point_of(item);

    (void)failure;
    entry->is_open = strcmp(self->state, "open") == 0;
    if (item->type == DCS_STRING)
        dcs_entry_set(entry, DCS_CONTENTS, self->state);
    return 0;
}

static int write_remembered(void *owner, struct request *request)
{
    struct dcs_point *self = owner;

    if (self->item.type == DCS_SHUTTER && strcmp(request->text, "open") != 0 &&
        strcmp(request->text, "closed") != 0)
        return fail(&request->failure, EINVAL, "a shutter is open or closed");
    keep_state(self, request->text);
    return setting_accept(request);
}

static const struct attribute POINT_FILES[] = {
    [REMEMBERED] = {"remembered", TYPE_TEXT, ATTR_FIXED | ATTR_SAVED | ATTR_QUIET | ATTR_EMPTY_OK,
                    .help = "its last known state, for a hardware server that asks",
                    .write = write_remembered},
    [DOOR_CLOSED] = {"door_closed", TYPE_FLAG, ATTR_READING,
                     .help = "what hutchDoorStatus says, unreadable once that is 5 s old"},
};

static void stop_part(void *owner)
{
    struct dcs_point *self = owner;

    timer_stop(&self->read_deadline);
    timer_stop(&self->door_expiry);
    item_stop(&self->item);
}

static void destroy(void *owner)
{
    struct dcs_point *self = owner;

    free(self->state);
    free(self);
}

static enum dcs_type type_for(const struct point *point, const struct device *device)
{
    if (point->role == POINT_ENCODER)
        return DCS_ENCODER;
    return strcmp(device->kind, "shutter") == 0 ? DCS_SHUTTER : DCS_STRING;
}

void dcs_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(POINT_FILES), .stop = stop_part,
                                          .destroy = destroy};
    static const struct item_kind KIND = {take, .forget = forget, .wake = wake,
                                          .describe = describe};
    static const struct point_driver ASKED = {.read = read_point, .write = write_point};
    static const struct point_driver TOLD = {read_point, write_point, .pushes = true};
    const enum dcs_type type = type_for(point, binding->device);
    struct dcs_point *self = memory_new(1, sizeof *self);

    self->point = point;
    self->files = spec_add_part(spec, binding->device, "dcs", &PART, self)->files;
    keep_state(self, type == DCS_SHUTTER ? "closed" : "");
    publish_text(&self->files[REMEMBERED], self->state);
    if (!item_bind(&self->item, &KIND, type, binding, spec))
        return;
    file_hide(&self->files[DOOR_CLOSED], strcmp(self->item.name, DOOR_STRING) != 0);
    file_hide(&self->files[REMEMBERED],
              type == DCS_ENCODER || !self->item.remote->dialect->keeps_database);
    point_attach(point, type == DCS_ENCODER ? &ASKED : &TOLD, self);
}
