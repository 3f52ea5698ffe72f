#include "devices/dcs/describe.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* DCS gives speeds in whole steps, so a motor that has none is lent this many for each unit. */
static const double STEPLESS_SCALE = 10000;

struct view {
    const struct dcs_source *source;
    struct buffer line;
};

/* NULL if it cannot be had. Valid until the next call. */
static const char *text_of(struct view *view, const char *file)
{
    buffer_truncate(&view->line, 0);
    if (!view->source->read(view->source->owner, file, &view->line))
        return NULL;
    return buffer_text(&view->line);
}

static bool holds(struct view *view, const char *file, const char *wanted)
{
    const char *text = text_of(view, file);

    return text && strcmp(text, wanted) == 0;
}

static double number_of(struct view *view, const char *file, double otherwise)
{
    const char *text = text_of(view, file);
    double number = 0;

    return text && number_parse(text, &number) ? number : otherwise;
}

static bool copy_text(struct view *view, const char *file, struct dcs_entry *entry,
                      enum dcs_text which)
{
    const char *text = text_of(view, file);

    if (text)
        dcs_entry_set(entry, which, text);
    return text != NULL;
}

static struct dcs_entry begin_entry(struct view *view, const char *name, enum dcs_type type)
{
    struct dcs_entry entry = dcs_entry_new(name, type);

    dcs_entry_set(&entry, DCS_SERVER_NAME, DCS_OWN_SERVER);
    if (holds(view, "driver", "dhs")) {
        copy_text(view, "controller", &entry, DCS_SERVER_NAME);
        copy_text(view, "address", &entry, DCS_HARDWARE_NAME);
    } else {
        copy_text(view, "dcs/server", &entry, DCS_SERVER_NAME);
        copy_text(view, "dcs/hardware_name", &entry, DCS_HARDWARE_NAME);
    }
    copy_text(view, "staff_permits", &entry, DCS_STAFF_PERMITS);
    copy_text(view, "user_permits", &entry, DCS_USER_PERMITS);
    return entry;
}

static void describe_mechanics(struct view *view, struct dcs_motor *motor)
{
    const double step = number_of(view, "step", 0);
    const double noted = number_of(view, "dcs/scale", NAN);
    const double backlash = number_of(view, "backlash", 0) * number_of(view, "sign", 1);

    if (step == 0)
        motor->scale = isnan(noted) ? STEPLESS_SCALE : noted;
    else
        motor->scale = (noted < 0 ? -1 : 1) / fabs(step);
    motor->reverse = number_of(view, "dcs/reverse", step < 0) != 0;
    dcs_motor_set_speed(motor, number_of(view, "speed", 0));
    dcs_motor_set_accel_time(motor, number_of(view, "accel", 0));
    motor->backlash_on = backlash != 0 || holds(view, "dcs/backlash_on", "1");
    motor->backlash =
        backlash != 0 ? round(backlash * fabs(motor->scale)) : number_of(view, "dcs/backlash", 0);
}

static long circle_mode(struct view *view)
{
    const double noted = number_of(view, "dcs/circle", 0);

    return noted > 0 ? (long)noted : holds(view, "circle", "1");
}

/* `position` is rounded to what a step can mean, which may be fewer decimals than DCS keeps. */
static double position_of(struct view *view)
{
    const double exact = number_of(view, "dcs/remembered", number_of(view, "sim/position", 0));
    const double shown = number_of(view, "position", exact);

    return fabs(exact - shown) <= fabs(number_of(view, "step", 0)) / 1000 ? exact : shown;
}

static struct dcs_entry describe_motor(struct view *view, const char *name)
{
    const bool is_real = number_of(view, "dcs/type", text_of(view, "speed") != NULL) == 1;
    struct dcs_entry entry = begin_entry(view, name, is_real ? DCS_REAL_MOTOR : DCS_PSEUDO_MOTOR);
    struct dcs_motor *motor = &entry.motor;

    motor->position = position_of(view);
    motor->lower_on = !holds(view, "lowerlimit", "none");
    motor->upper_on = !holds(view, "upperlimit", "none");
    motor->lower = number_of(view, motor->lower_on ? "lowerlimit" : "dcs/lowerlimit", 0);
    motor->upper = number_of(view, motor->upper_on ? "upperlimit" : "dcs/upperlimit", 0);
    motor->locked = holds(view, "locked", "1");
    if (is_real)
        describe_mechanics(view, motor);
    entry.circle = circle_mode(view);
    copy_text(view, "units", &entry, DCS_UNITS);
    for (char *space = strchr(entry.text[DCS_UNITS], ' '); space; space = strchr(space, ' '))
        *space = '_';
    copy_text(view, "dcs/dependency", &entry, DCS_DEPENDENCY);
    copy_text(view, "dcs/children", &entry, DCS_CHILDREN);
    return entry;
}

static void describe_channels(struct view *view, const char *name, struct dcs_dump *dump)
{
    const char *names = text_of(view, "channels");
    struct words channels = words_split(names ? names : "");

    for (size_t i = 0; i < channels.count && channels.count <= DCS_CHANNELS_MAX; i++) {
        char *own = text_format("%s_%s", name, channels.word[i]);
        char *counter = text_format("%s %zu %s clock", name, i, name);
        struct dcs_entry entry =
            begin_entry(view, channels.count > 1 ? own : name, DCS_ION_CHAMBER);

        if (channels.count > 1 || !copy_text(view, "dcs/counter", &entry, DCS_CONTENTS))
            dcs_entry_set(&entry, DCS_CONTENTS, counter);
        dcs_dump_add(dump, entry);
        free(counter);
        free(own);
    }
    words_free(&channels);
}

static struct dcs_entry describe_server(struct view *view, const char *name)
{
    struct dcs_entry entry = dcs_entry_new(name, DCS_SERVER);
    const double protocol = number_of(view, "protocol", 2);
    const char *host = text_of(view, "host");
    char *contents = text_format("%s %.0f", host ? host : "localhost", protocol);

    dcs_entry_set(&entry, DCS_CONTENTS, contents);
    free(contents);
    return entry;
}

static struct dcs_entry describe_string(struct view *view, const char *name, const char *file)
{
    const double noted = number_of(view, "dcs/type", DCS_STRING);
    const bool is_text = noted == DCS_SERVER || noted == DCS_RUN || noted == DCS_RUNS;
    struct dcs_entry entry = begin_entry(view, name, is_text ? (enum dcs_type)noted : DCS_STRING);

    if (!copy_text(view, file, &entry, DCS_CONTENTS))
        copy_text(view, "dcs/remembered", &entry, DCS_CONTENTS);
    return entry;
}

static struct dcs_entry describe_shutter(struct view *view, const char *name)
{
    struct dcs_entry entry = begin_entry(view, name, DCS_SHUTTER);

    entry.is_open = holds(view, text_of(view, "state") ? "state" : "dcs/remembered", "open");
    return entry;
}

static struct dcs_entry describe_encoder(struct view *view, const char *name)
{
    struct dcs_entry entry = begin_entry(view, name, DCS_ENCODER);

    entry.motor.position = number_of(view, "position", 0);
    return entry;
}

void dcs_describe(const char *name, const struct dcs_source *source, struct dcs_dump *dump)
{
    struct view kind = {.source = source};
    struct view view = {.source = source};
    const char *is = text_of(&kind, "kind") ? buffer_text(&kind.line) : "";

    if (strcmp(is, "actuator") == 0 && holds(&view, "dim", "1"))
        dcs_dump_add(dump, describe_motor(&view, name));
    else if (strcmp(is, "detector") == 0 &&
             (holds(&view, "type", "counter") || holds(&view, "type", "analog")))
        describe_channels(&view, name, dump);
    else if (strcmp(is, "controller") == 0 && holds(&view, "driver", "dhs"))
        dcs_dump_add(dump, describe_server(&view, name));
    else if (strcmp(is, "shutter") == 0)
        dcs_dump_add(dump, describe_shutter(&view, name));
    else if (strcmp(is, "encoder") == 0)
        dcs_dump_add(dump, describe_encoder(&view, name));
    else if (strcmp(is, "operation") == 0)
        dcs_dump_add(dump, begin_entry(&view, name, DCS_OPERATION));
    else if (strcmp(is, "value") == 0)
        dcs_dump_add(dump, describe_string(&view, name, "value"));
    else if (strcmp(is, "input") == 0 || strcmp(is, "output") == 0)
        dcs_dump_add(dump, describe_string(&view, name, "state"));
    buffer_free(&kind.line);
    buffer_free(&view.line);
}

static bool read_published(const void *device, const char *path, struct buffer *out)
{
    const struct file *file = device_file(device, path);

    if (!file || (file->error && device_file(device, "dcs/remembered")))
        return false;
    file_render(file, out);
    return true;
}

void dcs_describe_device(const struct device *device, struct dcs_dump *dump)
{
    dcs_describe(device->name, &(struct dcs_source){read_published, device}, dump);
}

bool dcs_entry_of(const struct device *device, size_t index, struct dcs_entry *entry)
{
    struct dcs_dump dump = {0};

    dcs_describe_device(device, &dump);

    const bool exists = index < dump.count;
    if (exists) {
        *entry = dump.entries[index];
        dump.entries[index] = dump.entries[--dump.count];
    }
    dcs_dump_free(&dump);
    return exists;
}
