/* A scaler record. Its first channel counts a clock. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/drivers/epics/count.h"
#include "devices/drivers/epics/epics.h"

enum {
    CHANNELS_MAX = 64
};

struct scaler_channel {
    struct remote *counts;
    struct remote *name;
    struct remote *gate;
    struct remote *preset;
};

struct scaler {
    struct record_count count;
    const struct device *device;
    char *record;
    struct remote *time_preset;
    struct remote *frequency;
    struct remote *background;
    struct remote *channel_count;
    struct scaler_channel channels[CHANNELS_MAX];
    size_t dim; /* 0 until the record has said */
    struct count_order order;
    double elapsed_when_cleared;
    bool named;
    bool cleared; /* the record cannot clear itself, so zeros are shown until it next counts */
};

static void put_presets(void *owner, const struct count_order *order)
{
    struct scaler *scaler = owner;
    const size_t gate = order->monitor == GATE_BY_TIME ? 0 : (size_t)order->monitor;

    scaler->order = *order;
    scaler->cleared = false;
    remote_ensure(scaler->background, 0);
    if (order->monitor == GATE_BY_TIME)
        remote_put_number(scaler->time_preset, order->preset);
    else
        remote_put_number(scaler->channels[gate].preset, ceil(order->preset));
    for (size_t i = 0; i < scaler->dim; i++)
        remote_ensure(scaler->channels[i].gate, i == gate);
}

static int check(void *owner, const struct count_order *order, struct failure *failure)
{
    const struct scaler *scaler = owner;
    const double scale = order->monitor == GATE_BY_TIME ? remote_number(scaler->frequency) : 1;

    if (order->preset * scale > UINT32_MAX)
        return fail(failure, ERANGE, "the preset is over what a scaler's 32 bits can count");
    if (order->preset > 0 && order->preset * scale < 0.5)
        return fail(failure, ERANGE, "the preset is less than one count");
    return 0;
}

static void clear(void *owner)
{
    struct scaler *scaler = owner;

    scaler->cleared = true;
    scaler->elapsed_when_cleared = remote_number(scaler->count.elapsed);
    detector_accepted(scaler->count.detector, NULL);
}

static bool has_reached_preset(const struct scaler *scaler)
{
    const double rounding = 1.5 / remote_number(scaler->frequency);

    if (scaler->order.monitor == GATE_BY_TIME)
        return remote_number(scaler->count.elapsed) >= scaler->order.preset - rounding;
    return remote_number(scaler->channels[scaler->order.monitor].counts) >= scaler->order.preset;
}

static bool is_among(const char *word, const struct buffer *words)
{
    char *padded = text_format(" %s ", word);
    const bool found = strstr(buffer_text(words), padded) != NULL;

    free(padded);
    return found;
}

/* The record's names are free text, and may be empty or the same. */
static void suggest_names(const struct scaler *scaler)
{
    struct buffer names = {0};

    buffer_add_char(&names, ' ');
    for (size_t i = 0; i < scaler->dim; i++) {
        char *name = text_copy(remote_text(scaler->channels[i].name));

        for (char *gap = strpbrk(name, " \t,"); gap; gap = strpbrk(gap, " \t,"))
            *gap = '_';
        if (!*name || strcasecmp(name, "time") == 0 || is_among(name, &names))
            buffer_printf(&names, "ch%zu ", i + 1);
        else
            buffer_printf(&names, "%s ", name);
        free(name);
    }
    detector_suggest_channels(scaler->count.detector, buffer_text(&names));
    buffer_free(&names);
}

static int check_record(const struct scaler *scaler, struct failure *why)
{
    if (scaler->dim == 0)
        return fail(why, EHOSTDOWN, "%s is not 1 to %d", remote_name(scaler->channel_count),
                    CHANNELS_MAX);
    return remote_check_valid(scaler->channels[0].counts, why);
}

static void polled(void *owner)
{
    struct scaler *scaler = owner;
    double counts[CHANNELS_MAX];
    struct failure why;

    if (check_record(scaler, &why)) {
        record_count_lost(scaler, &why);
        return;
    }
    if (!scaler->named)
        suggest_names(scaler);
    scaler->named = true;

    struct detector_reading reading =
        record_count_reading(&scaler->count, has_reached_preset(scaler));
    scaler->cleared = scaler->cleared && !reading.counting &&
                      remote_number(scaler->count.elapsed) == scaler->elapsed_when_cleared;
    for (size_t i = 0; i < scaler->dim; i++)
        counts[i] = scaler->cleared ? 0 : remote_number(scaler->channels[i].counts);
    reading.counts = counts;
    reading.dim = scaler->dim < scaler->device->dim ? scaler->dim : scaler->device->dim;
    detector_report(scaler->count.detector, &reading);
    record_count_reported(&scaler->count);
}

static void add_channels(struct scaler *scaler, size_t count)
{
    struct bundle *bundle = scaler->count.bundle;

    scaler->dim = count;
    for (size_t i = 0; i < count; i++) {
        struct scaler_channel *channel = &scaler->channels[i];

        channel->counts = bundle_add(bundle, REMOTE_FETCHED, "%s.S%zu", scaler->record, i + 1);
        channel->name = bundle_add(bundle, 0, "%s.NM%zu", scaler->record, i + 1);
        channel->gate = bundle_add(bundle, 0, "%s.G%zu", scaler->record, i + 1);
        channel->preset = bundle_add(bundle, LINE_UNWATCHED, "%s.PR%zu", scaler->record, i + 1);
    }
}

static void changed(void *owner)
{
    struct scaler *scaler = owner;
    const double count = remote_number(scaler->channel_count);

    if (scaler->dim == 0 && count >= 1 && count <= CHANNELS_MAX)
        add_channels(scaler, (size_t)count);
    else
        detector_wake(scaler->count.detector);
}

static void destroy(void *owner)
{
    struct scaler *scaler = owner;

    free(scaler->record);
    free(scaler);
}

void epics_scaler_attach(struct detector *detector, const struct binding *binding,
                         struct spec *spec)
{
    static const struct part_type PART = {.destroy = destroy};
    static const struct record_type TYPE = {changed, polled, put_presets,
                                            clear,   check,  .stop_value = 0};
    struct scaler *scaler = memory_new(1, sizeof *scaler);
    const char *record = scaler->record = epics_record_name(binding->address);

    part_add(binding->device, NULL, &PART, scaler);
    record_count_attach(&scaler->count, &TYPE, detector, binding, spec);

    struct bundle *bundle = scaler->count.bundle;
    scaler->device = binding->device;
    scaler->count.active = bundle_add(bundle, REMOTE_FETCHED, "%s.CNT", record);
    scaler->count.start = scaler->count.active;
    scaler->count.stop = scaler->count.active;
    scaler->count.elapsed = bundle_add(bundle, REMOTE_FETCHED | REMOTE_MAIN, "%s.T", record);
    scaler->time_preset = bundle_add(bundle, LINE_UNWATCHED, "%s.TP", record);
    scaler->frequency = bundle_add(bundle, 0, "%s.FREQ", record);
    scaler->background = bundle_add(bundle, 0, "%s.CONT", record);
    scaler->channel_count = bundle_add(bundle, 0, "%s.NCH", record);
}
