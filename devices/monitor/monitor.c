/* One monitored file. Levels are judged at every sample; the history is paced by the period. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/monitor/internal.h"
#include "proto/link/pool.h"

/* With a period of 0, a file that is only read on demand is still read this often. */
static const double FALLBACK_PERIOD = 1;

static const double PERIOD_LEAST = 0.001;

enum {
    SLOWDOWN_MAX = 1024
};

static void tick(void *owner);

static double setting(const struct monitor *monitor, enum monitor_file index)
{
    return file_number(&monitor->part->files[index]);
}

static void set_status(struct monitor *monitor, enum monitor_status status)
{
    if ((double)status == setting(monitor, MONITOR_STATUS))
        return;
    monitor->status_since = clock_wall();
    publish_number(&monitor->part->files[MONITOR_STATUS], status);
}

/* A level that has been passed only clears once the value is back by the hysteresis. */
static enum monitor_status judge_side(const struct monitor *monitor, double number, bool high)
{
    const double present = monitor->is_high == high ? setting(monitor, MONITOR_STATUS) : MONITOR_OK;
    const double levels[] = {
        [MONITOR_WARNING] = setting(monitor, high ? MONITOR_WARNING_HIGH : MONITOR_WARNING_LOW),
        [MONITOR_ALARM] = setting(monitor, high ? MONITOR_ALARM_HIGH : MONITOR_ALARM_LOW),
    };

    for (enum monitor_status level = MONITOR_ALARM; level > MONITOR_OK; level--) {
        const bool is_in = present >= (double)level && present != MONITOR_INVALID;
        const double beyond = high ? number - levels[level] : levels[level] - number;

        if (beyond >= (is_in ? -setting(monitor, MONITOR_HYSTERESIS) : 0))
            return level;
    }
    return MONITOR_OK;
}

static void judge(struct monitor *monitor)
{
    const struct file *value = &monitor->part->files[MONITOR_VALUE];
    enum monitor_status worst = value->error ? MONITOR_INVALID : MONITOR_OK;
    bool is_high = false;
    size_t count = 0;
    const double *numbers = file_array(value, &count);

    for (size_t i = 0; i < count; i++) {
        const enum monitor_status high =
            isnan(numbers[i]) ? MONITOR_INVALID : judge_side(monitor, numbers[i], true);
        const enum monitor_status low = judge_side(monitor, numbers[i], false);

        if (high > worst || low > worst) {
            is_high = high >= low;
            worst = is_high ? high : low;
        }
    }
    monitor->is_high = is_high;
    set_status(monitor, worst);
}

static bool is_worth_recording(const struct monitor *monitor, const double *numbers, size_t width)
{
    const double *last = history_last(&monitor->history);
    const double deadband = setting(monitor, MONITOR_DEADBAND);

    if (!last || width != monitor->history.width ||
        (deadband == 0 && setting(monitor, MONITOR_PERIOD) > 0))
        return true;
    for (size_t i = 0; i < width; i++) {
        if (fabs(numbers[i] - last[i]) > deadband)
            return true;
    }
    return false;
}

static void record(struct monitor *monitor, const struct value *value, double time)
{
    size_t width = 0;
    const double *numbers = value_numbers(value, &width);

    width = width < HISTORY_WIDTH_MAX ? width : HISTORY_WIDTH_MAX;
    if (width > 0 && is_worth_recording(monitor, numbers, width))
        history_add(&monitor->history, (size_t)setting(monitor, MONITOR_DEPTH), time, numbers,
                    width);
}

static double usual_period(const struct monitor *monitor)
{
    return setting(monitor, MONITOR_PERIOD) > 0 ? setting(monitor, MONITOR_PERIOD)
                                                : FALLBACK_PERIOD;
}

static void set_slowdown(struct monitor *monitor, unsigned slowdown)
{
    monitor->slowdown = slowdown;
    publish_number(&monitor->part->files[MONITOR_OVERLOADED], slowdown > 1);
}

static void sampled(void *owner, const struct value *value, double time, int error)
{
    struct monitor *monitor = owner;
    const double took = clock_now() - monitor->asked_at;

    if (error)
        publish_failure(&monitor->part->files[MONITOR_VALUE], error);
    else
        publish_at(&monitor->part->files[MONITOR_VALUE], value_copy(value), time);
    judge(monitor);
    if (!error && (monitor->record_next || setting(monitor, MONITOR_PERIOD) == 0))
        record(monitor, value, time);
    monitor->record_next = false;
    if (monitor->slowdown > 1 && took < usual_period(monitor) * monitor->slowdown / 2)
        set_slowdown(monitor, monitor->slowdown / 2);
}

static void schedule(struct monitor *monitor)
{
    timer_start_aligned(&monitor->timer, usual_period(monitor) * monitor->slowdown, tick, monitor);
}

static void tick(void *owner)
{
    struct monitor *monitor = owner;
    const enum probe_answer answer = probe_ask(&monitor->probe);

    monitor->record_next = true;
    if (answer != PROBE_BUSY)
        monitor->asked_at = clock_now();
    if (answer == PROBE_BUSY && monitor->slowdown < SLOWDOWN_MAX)
        set_slowdown(monitor, 2 * monitor->slowdown);
    else if (answer == PROBE_PASSIVE)
        probe_take_latest(&monitor->probe, clock_wall());
    else if (answer == PROBE_ABSENT)
        sampled(monitor, NULL, 0, EHOSTDOWN);
    schedule(monitor);
}

void monitor_start(void *owner)
{
    struct monitor *monitor = owner;

    if (timer_running(&monitor->timer))
        return;
    probe_open(&monitor->probe, monitor->path, sampled, monitor);
    tick(monitor);
}

void monitor_set_period(struct monitor *monitor, struct request *request, double seconds)
{
    if (seconds > 0)
        seconds = fmax(seconds, PERIOD_LEAST);
    setting_store(request, &monitor->part->files[MONITOR_PERIOD], value_of_number(seconds));
    set_slowdown(monitor, 1);
    if (timer_running(&monitor->timer))
        schedule(monitor);
}

static int write_period(void *owner, struct request *request)
{
    monitor_set_period(owner, request, request->value.number);
    return 0;
}

static int write_level(void *owner, struct request *request)
{
    setting_accept(request);
    judge(owner);
    return 0;
}

static int write_depth(void *owner, struct request *request)
{
    struct monitor *monitor = owner;

    history_resize(&monitor->history, (size_t)request->value.number);
    return setting_accept(request);
}

static int write_clear(void *owner, struct request *request)
{
    struct monitor *monitor = owner;

    (void)request;
    history_clear(&monitor->history);
    return 0;
}

struct rendering {
    struct history history;
    struct buffer text;
    struct list readers;
};

static void render(void *owner)
{
    struct rendering *rendering = owner;

    history_render(&rendering->history, &rendering->text);
}

static void rendered(void *owner)
{
    struct rendering *rendering = owner;

    if (!list_empty(&rendering->readers))
        request_of(rendering->readers.first)->reply = rendering->text;
    else
        buffer_free(&rendering->text);
    requests_finish(&rendering->readers, NULL);
    history_clear(&rendering->history);
    free(rendering);
}

/* A long history takes many milliseconds to print, so a copy of it goes to the pool. */
static int read_history(void *owner, struct request *request)
{
    const struct monitor *monitor = owner;
    struct rendering *rendering = memory_new(1, sizeof *rendering);

    rendering->history = history_copy(&monitor->history);
    pool_run(render, rendered, rendering);
    return request_park(request, &rendering->readers, NULL, NULL);
}

static const char *const STATUS_WORDS[] = {"ok", "warning", "alarm", "invalid", NULL};

enum {
    LEVEL = ATTR_SETTING | ATTR_OR_NONE
};

static const struct attribute MONITOR_FILES[] = {
    [MONITOR_STATUS] = {"status", TYPE_CHOICE, ATTR_READ,
                        .help = "how the value stands to the levels", .choices = STATUS_WORDS,
                        .initial = MONITOR_INVALID},
    [MONITOR_VALUE] = {"value", TYPE_NUMBERS, ATTR_READING | ATTR_QUIET,
                       .help = "the latest sample"},
    [MONITOR_PERIOD] =
        {"period", TYPE_NUMBER, ATTR_SETTING, "s",
         "how often it is read and recorded, at most every 0.001 s; 0 records every change",
         write_period, .initial = 1, .most = 86400},
    [MONITOR_DEADBAND] = {"deadband", TYPE_NUMBER, ATTR_SETTING,
                          .help = "a sample this near the last one recorded is left out",
                          .most = 1e300},
    [MONITOR_ALARM_LOW] = {"alarm_low", TYPE_NUMBER, LEVEL,
                           .help = "an alarm at or below this, or none", .write = write_level,
                           .initial = -INFINITY},
    [MONITOR_WARNING_LOW] = {"warning_low", TYPE_NUMBER, LEVEL,
                             .help = "a warning at or below this, or none", .write = write_level,
                             .initial = -INFINITY},
    [MONITOR_WARNING_HIGH] = {"warning_high", TYPE_NUMBER, LEVEL,
                              .help = "a warning at or above this, or none", .write = write_level,
                              .initial = INFINITY},
    [MONITOR_ALARM_HIGH] = {"alarm_high", TYPE_NUMBER, LEVEL,
                            .help = "an alarm at or above this, or none", .write = write_level,
                            .initial = INFINITY},
    [MONITOR_HYSTERESIS] = {"hysteresis", TYPE_NUMBER, ATTR_SETTING,
                            .help = "how far the value must come back to clear a level",
                            .write = write_level, .most = 1e300},
    [MONITOR_DEPTH] = {"depth", TYPE_INTEGER, ATTR_SETTING,
                       .help = "how many samples the history keeps", .write = write_depth,
                       .initial = 1000, .least = 1, .most = HISTORY_DEPTH_MAX},
    [MONITOR_OVERLOADED] = {"overloaded", TYPE_FLAG, ATTR_READ,
                            .help = "reads overrun the period, so it has slowed down"},
    {"history", TYPE_TEXT, ATTR_READ, .help = "TIME VALUE... for each sample, oldest first",
     .read = read_history},
    {"clear", TYPE_TRIGGER, ATTR_WRITE, .help = "empty the history", .write = write_clear},
};

static void resolve(void *owner, struct spec *spec)
{
    const struct monitor *monitor = owner;
    struct failure failure;

    if (probe_check(monitor->path, &failure))
        spec_error(spec, NULL, "%s", failure.text);
}

static void stop(void *owner)
{
    struct monitor *monitor = owner;

    timer_stop(&monitor->timer);
    probe_close(&monitor->probe);
    list_remove(&monitor->node);
    publish_number(&monitor->part->files[MONITOR_OVERLOADED], 0);
}

static void destroy(void *owner)
{
    struct monitor *monitor = owner;

    history_clear(&monitor->history);
    free(monitor->path);
    free(monitor);
}

static const struct part_type MONITOR_PART = {
    ATTRIBUTES(MONITOR_FILES), .resolve = resolve, .start = monitor_start, .stop = stop,
    .destroy = destroy,
};

struct monitor *monitor_of(const struct part *part)
{
    return part->type == &MONITOR_PART && list_linked(&((struct monitor *)part->owner)->node)
               ? part->owner
               : NULL;
}

struct monitor *monitor_new(struct device *device, const char *file, struct spec *spec,
                            struct list *all)
{
    struct monitor *monitor = memory_new(1, sizeof *monitor);
    char *folder = text_format("monitoring/%s", file);

    monitor->path = text_format("%s/%s", device->name, file);
    monitor->configured = spec != NULL;
    monitor->slowdown = 1;
    monitor->status_since = clock_wall();
    list_append(all, &monitor->node);
    if (spec)
        monitor->part = spec_add_part(spec, device, folder, &MONITOR_PART, monitor);
    else
        monitor->part = part_add(device, folder, &MONITOR_PART, monitor);
    free(folder);
    return monitor;
}
