/* One channel of an IIO device, such as an ADC or a DAC; or one count, read as an encoder. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "devices/drivers/sysfs/board.h"
#include "devices/signal/point_driver.h"
#include "devices/signal/scaling.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyz";
static const char NAME_CHARACTERS[] = "abcdefghijklmnopqrstuvwxyz0123456789_-";

/* IIO gives these types in thousandths of the unit. */
static const struct {
    const char *type;
    const char *unit;
} MILLI_TYPES[] = {
    {"voltage", "V"}, {"altvoltage", "V"}, {"current", "A"}, {"power", "W"}, {"temp", "degC"},
};

/* All that a job needs to know, and gets a copy of. */
struct channel {
    char name[SYSFS_NAME_MAX + 1];
    char shared[2 * SYSFS_NAME_MAX]; /* the stem of the files that its type has in common */
    double unit_size;                /* IIO's unit, in ours */
    struct scaling scaling;          /* the configuration's, applied after the board's */
};

struct channel_job {
    struct job job;
    struct channel channel;
    double value;
    double resolution;
};

struct channel_point {
    struct board *board;
    struct point *point;
    struct channel channel;
};

static double read_property(struct channel_job *self, const char *suffix, double otherwise)
{
    double number = otherwise;

    if (!job_read_number(&self->job, self->channel.name, suffix, &number))
        job_read_number(&self->job, self->channel.shared, suffix, &number);
    return number;
}

/* Read every time, since anyone can change a board's range. */
static struct scaling read_scaling(struct channel_job *self)
{
    const struct scaling scaling = {read_property(self, "_scale", 1) * self->channel.unit_size,
                                    read_property(self, "_offset", 0)};

    if (scaling.scale == 0)
        job_fail(&self->job, EHOSTDOWN, "the scale of %s is 0", self->channel.name);
    return scaling;
}

static void read_channel(struct job *job)
{
    struct channel_job *self = CONTAINER_OF(job, struct channel_job, job);
    struct scaling board = {.scale = self->channel.unit_size};
    double raw = 0;

    if (!job_read_number(job, self->channel.name, "_input", &raw)) {
        board = read_scaling(self);
        if (!job_read_number(job, self->channel.name, "_raw", &raw))
            job_miss(job, self->channel.name, "_raw");
    }
    self->value = scaling_to_value(self->channel.scaling, scaling_to_value(board, raw));
    self->resolution = fabs(self->channel.scaling.scale * board.scale) / 2;
    if (!isfinite(self->value))
        job_fail(job, EHOSTDOWN, "the value of %s is out of all range", self->channel.name);
}

static void read_count(struct job *job)
{
    struct channel_job *self = CONTAINER_OF(job, struct channel_job, job);
    double count = 0;

    if (!job_read_number(job, self->channel.name, "/count", &count))
        job_miss(job, self->channel.name, "/count");
    self->value = scaling_to_value(self->channel.scaling, count);
}

/* Some kernel drivers cut a code down to size instead of refusing it. */
static void check_code(struct channel_job *self, double code)
{
    struct file_text available = {""};
    double least = INT32_MIN;
    double most = INT32_MAX;

    if (!job_read_text(&self->job, self->channel.name, "_raw_available", &available))
        job_read_text(&self->job, self->channel.shared, "_raw_available", &available);

    struct words range = words_split_at(available.text, "[] ");
    if (available.text[0] == '[' && !(range.count == 3 && number_parse(range.word[0], &least) &&
                                      number_parse(range.word[2], &most)))
        job_fail(&self->job, EIO, "'%.40s' is not a range of codes", available.text);
    words_free(&range);
    if (!(code >= least && code <= most))
        job_fail(&self->job, ERANGE, "that needs the code %s, but %s takes %s to %s",
                 number_format(code).text, self->channel.name, number_format(least).text,
                 number_format(most).text);
}

static void write_channel(struct job *job)
{
    struct channel_job *self = CONTAINER_OF(job, struct channel_job, job);
    const double code = round(
        scaling_to_raw(read_scaling(self), scaling_to_raw(self->channel.scaling, self->value)));

    check_code(self, code);
    /* It would take the code and read it back, with its output disconnected. */
    if (read_property(self, "_powerdown", 0) != 0)
        job_fail(job, EIO, "%s is powered down", self->channel.name);
    if (!job->failure.code && !job_write(job, self->channel.name, "_raw", number_format(code).text))
        job_miss(job, self->channel.name, "_raw");
}

static void take_reading(void *client, struct job *job)
{
    const struct channel_point *self = client;
    const struct channel_job *reading = CONTAINER_OF(job, struct channel_job, job);

    if (job->failure.code) {
        point_lost(self->point, &job->failure);
        return;
    }
    self->point->resolution = reading->resolution;
    point_report_number(self->point, reading->value);
}

static void read_point(void *hardware)
{
    struct channel_point *self = hardware;
    struct channel_job *reading = board_new_job(
        self->board, sizeof *reading,
        sysfs_is_count_name(self->channel.name) ? read_count : read_channel, take_reading, self);

    reading->channel = self->channel;
    board_submit(&reading->job);
}

static void take_outcome(void *client, struct job *job)
{
    const struct channel_point *self = client;

    point_written(self->point, job->failure.code ? &job->failure : NULL);
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct channel_point *self = hardware;
    struct channel_job *writing =
        board_new_job(self->board, sizeof *writing, write_channel, take_outcome, self);

    (void)urgent;
    writing->job.is_command = true;
    writing->channel = self->channel;
    writing->value = value->number;
    board_submit(&writing->job);
}

static void halt_point(void *hardware)
{
    const struct channel_point *self = hardware;

    board_cancel_writes(self->board, self);
}

static void let_go(void *owner)
{
    const struct channel_point *self = owner;

    board_forget(self->board, self);
}

static bool check_name(const char *name, struct spec *spec)
{
    const size_t length = strlen(name);
    const char *last_word = strrchr(name, '_');

    if (sysfs_is_count_name(name))
        return true;
    if (length > SYSFS_NAME_MAX || strspn(name, NAME_CHARACTERS) != length ||
        !(text_starts_with(name, "in_") || text_starts_with(name, "out_")))
        spec_abandon(spec, "address",
                     "'%.70s' is not a channel, such as in_voltage0, out_voltage0 or count0", name);
    else if (last_word && (strcmp(last_word, "_raw") == 0 || strcmp(last_word, "_input") == 0))
        spec_abandon(spec, "address", "name the channel without its %s", last_word);
    return !spec->abandoned;
}

/* Unless the section scales it, the device is in the channel's unit or a multiple of it. */
static void settle_units(struct channel *channel, const char *unit, struct device *device,
                         struct spec *spec)
{
    const char *wanted = spec_value(spec, "units");

    channel->unit_size = 1e-3;
    if (spec_find(spec, "scale") ||
        (spec_find(spec, "step") && strcmp(device->kind, "encoder") == 0))
        return;
    if (!wanted)
        publish_text(device->units, unit);
    else if (*wanted && !units_convert(&channel->unit_size, unit, wanted))
        spec_error(spec, "units", "%s is in %s: for %s, give scale = %s for each %s", channel->name,
                   unit, wanted, wanted, unit);
}

/* in_voltage0 and in_voltage1_supply share in_voltage; in_voltage0-voltage1, in_voltage-voltage. */
static void describe_type(struct channel *channel, struct device *device, struct spec *spec)
{
    const char *after_direction = strchr(channel->name, '_') + 1;
    char *type = text_copy_length(after_direction, strspn(after_direction, LETTERS));
    const bool is_differential = strchr(channel->name, '-') != NULL;

    snprintf(channel->shared, sizeof channel->shared, "%.*s%s%s%s",
             (int)(after_direction - channel->name), channel->name, type,
             is_differential ? "-" : "", is_differential ? type : "");
    for (size_t i = 0; i < COUNT_OF(MILLI_TYPES); i++) {
        if (strcmp(type, MILLI_TYPES[i].type) == 0)
            settle_units(channel, MILLI_TYPES[i].unit, device, spec);
    }
    free(type);
}

void sysfs_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.stop = let_go, .destroy = free};
    static const struct point_driver INPUT = {.read = read_point};
    static const struct point_driver OUTPUT = {
        .read = read_point, .write = write_point, .stop = halt_point};
    const bool is_number =
        point->role != POINT_BIT_IN && point->role != POINT_BIT_OUT && point->role != POINT_TEXT;
    const bool writes = text_starts_with(binding->address, "out_") && point->role != POINT_ENCODER;

    if (!is_number || !check_name(binding->address, spec))
        return;

    struct channel_point *self = memory_new(1, sizeof *self);
    self->board = binding->controller->session;
    self->point = point;
    self->channel.unit_size = 1;
    self->channel.scaling = scaling_from_spec(spec, binding->device);
    snprintf(self->channel.name, sizeof self->channel.name, "%s", binding->address);
    if (!sysfs_is_count_name(binding->address))
        describe_type(&self->channel, binding->device, spec);
    part_add(binding->device, NULL, &PART, self);
    point_attach(point, writes ? &OUTPUT : &INPUT, self);
}
