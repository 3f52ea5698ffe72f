/* A detector's files, and building one from its [detector NAME] section. */
#include <stdlib.h>

#include "devices/core/common.h"
#include "devices/detector/count.h"

static const double COUNTER_POLL_SECONDS = 1;
static const double ANALOG_POLL_SECONDS = 0.1;

static const char *const TYPE_WORDS[] = {"counter", "analog", "mca", "area", NULL};

struct detector *detector_of(const struct device *device)
{
    return device_model(device, "detector");
}

bool detector_is_analog(const struct detector *detector)
{
    return file_number(&detector->files[DETECTOR_TYPE]) == DETECTOR_ANALOG;
}

double detector_preset(const struct detector *detector)
{
    return file_number(&detector->files[DETECTOR_PRESET]);
}

void detector_attach(struct detector *detector, const struct detector_driver *driver,
                     void *hardware)
{
    detector->driver = driver;
    detector->hardware = hardware;
}

void detector_interpose(struct detector *detector, const struct detector_driver *driver,
                        void *hardware, struct detector_backend *displaced)
{
    *displaced = (struct detector_backend){detector->driver, detector->hardware};
    detector_attach(detector, driver, hardware);
}

static int begin_count(struct detector *detector, double preset, enum activity_moment until,
                       struct request *request)
{
    if (detector_check(detector, preset, &request->caller, &request->failure))
        return request->failure.code;
    detector_start(detector, preset, &request->caller);
    return activity_park(&detector->activity, until, request);
}

static int write_start(void *owner, struct request *request)
{
    return begin_count(owner, detector_preset(owner), ACTIVITY_ACCEPTED, request);
}

static int write_acquire(void *owner, struct request *request)
{
    return begin_count(owner, request->value.number, ACTIVITY_ENDED, request);
}

static int write_type(void *owner, struct request *request)
{
    const struct detector *detector = owner;
    const double own = file_number(&detector->files[DETECTOR_TYPE]);

    if (request->value.number == own)
        return 0;
    if (own != DETECTOR_COUNTER)
        return fail(&request->failure, EINVAL, "this section always makes type %s",
                    TYPE_WORDS[(size_t)own]);
    if (request->value.number > DETECTOR_ANALOG)
        return fail(&request->failure, EINVAL, "that type has a section of its own: write [%s %s]",
                    request->text, detector->device->name);
    return setting_accept(request);
}

static int write_preset(void *owner, struct request *request)
{
    const struct detector *detector = owner;

    if (detector->activity.busy)
        return fail(&request->failure, EBUSY, "it is counting");
    return setting_accept(request);
}

static int write_stop(void *owner, struct request *request)
{
    static const struct halt STOPPED = {.cause = {ECANCELED, "stopped before the end"}};
    struct detector *detector = owner;

    device_halt(detector->device, &STOPPED);
    if (detector->state != COUNT_OFFLINE)
        return 0;
    detector->stop_owed = true;
    return fail(&request->failure, EHOSTDOWN,
                "it is offline: the stop will be sent when it is back");
}

static int write_clear(void *owner, struct request *request)
{
    if (count_check_ready(owner, &request->failure))
        return request->failure.code;
    return count_clear(owner, request);
}

static int read_wait(void *owner, struct request *request)
{
    struct detector *detector = owner;

    return activity_read_wait(&detector->activity, request);
}

static const char *const STATUS_WORDS[] = {"idle", "counting", "fault", "offline", NULL};

static const struct attribute DETECTOR_FILES[DETECTOR_FILE_COUNT] = {
    [DETECTOR_STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "what it is doing",
                         .choices = STATUS_WORDS, .initial = DETECTOR_OFFLINE},
    [DETECTOR_TYPE] = {"type", TYPE_CHOICE, ATTR_FIXED,
                       .help = "what sort it is; an analog one runs freely", .write = write_type,
                       .choices = TYPE_WORDS},
    [DETECTOR_COUNTS] =
        {"counts", TYPE_NUMBERS, ATTR_READING, UNITS_OF_DEVICE,
         .help = "one number for each channel: the counts so far, or the latest analog reading"},
    [DETECTOR_MEAN] = {"mean", TYPE_NUMBERS, ATTR_READING, UNITS_OF_DEVICE,
                       .help = "the average of the readings since the last start"},
    [DETECTOR_DIM] = {"dim", TYPE_INTEGER, ATTR_FIXED, .help = "how many channels it has",
                      .write = detector_write_dim, .least = 1, .most = DETECTOR_DIM_MAX},
    [DETECTOR_CHANNELS] = {"channels", TYPE_TEXT, ATTR_FIXED | ATTR_QUIET,
                           .help = "the names of the channels", .write = detector_write_channels},
    [DETECTOR_UNITS] = {"units", TYPE_TEXT, ATTR_FIXED | ATTR_EMPTY_OK,
                        .help = "the unit of its readings"},
    [DETECTOR_MONITOR] = {"monitor", TYPE_TEXT, ATTR_SETTING,
                          .help = "what the preset applies to: time, or the name of a channel",
                          .write = detector_write_monitor},
    [DETECTOR_PRESET] = {"preset", TYPE_NUMBER, ATTR_SETTING, "s",
                         "what ends a count: seconds, or counts in the monitor", write_preset,
                         .initial = 1, .most = 1e15},
    [DETECTOR_ELAPSED] = {"elapsed", TYPE_NUMBER, ATTR_READ, "s",
                          .help = "how long the count has run"},
    [DETECTOR_START] = {"start", TYPE_TRIGGER, ATTR_ACTION, .help = "count from zero",
                        .write = write_start},
    [DETECTOR_STOP] = {"stop", TYPE_TRIGGER, ATTR_WRITE | ATTR_STOP,
                       .help = "end the count early; takes anything", .write = write_stop},
    [DETECTOR_CLEAR] = {"clear", TYPE_TRIGGER, ATTR_ACTION,
                        .help = "set the counts, or the mean, to zero", .write = write_clear},
    [DETECTOR_ACQUIRE] = {"acquire", TYPE_NUMBER, ATTR_ACTION, "s",
                          "set this preset and count; blocks until the end", write_acquire,
                          .most = 1e15},
    [DETECTOR_WAIT] = {"wait", TYPE_TEXT, ATTR_WAITS,
                       .help = "blocks while it counts, then gives done or fails as the count did",
                       .read = read_wait},
    [DETECTOR_RESULT] = {"result", TYPE_CHOICE, ATTR_READ, .help = "how the last count ended",
                         .choices = RESULT_WORDS},
    [DETECTOR_TIMEOUT] = {"timeout", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                          "the time allowed for a count; 0 derives it from a preset in seconds",
                          .most = 1e7},
};

static void start(void *owner)
{
    struct detector *detector = owner;

    binding_start_poller(&detector->binding, &detector->poller, detector->driver->pushes,
                         detector_is_analog(detector) ? ANALOG_POLL_SECONDS : COUNTER_POLL_SECONDS);
}

static bool starting(void *owner)
{
    const struct detector *detector = owner;

    return !detector->heard_from;
}

static bool refresh(void *owner, const struct file *file)
{
    struct detector *detector = owner;

    if (file != &detector->files[DETECTOR_COUNTS])
        return false;
    detector_wake(detector);
    return true;
}

static void halt(void *owner, const struct halt *halt)
{
    count_halt(owner, halt);
}

static bool busy(void *owner)
{
    const struct detector *detector = owner;

    return detector->activity.busy;
}

static void stop(void *owner)
{
    struct detector *detector = owner;

    poller_stop(&detector->poller);
    timer_stop(&detector->deadline);
    loop_cancel(&detector->reviewing);
    activity_close(&detector->activity);
    requests_finish(&detector->clearing, &HALT_ON_REQUEST.cause);
}

static void destroy(void *owner)
{
    struct detector *detector = owner;

    free(detector->sums);
    free(detector);
}

static const struct part_type DETECTOR_PART = {
    ATTRIBUTES(DETECTOR_FILES),
    .start = start,
    .starting = starting,
    .refresh = refresh,
    .halt = halt,
    .busy = busy,
    .stop = stop,
    .destroy = destroy,
};

static void poll_driver(void *owner)
{
    const struct detector *detector = owner;

    detector->driver->poll(detector->hardware);
}

static void attach_driver(struct detector *detector, struct spec *spec)
{
    const struct binding *binding = &detector->binding;

    if (binding->driver->attach_detector)
        binding->driver->attach_detector(detector, binding, spec);
    /* A driver may leave some addresses to be served as points. */
    if (detector->driver || spec->abandoned)
        return;
    if (!detector->files[DETECTOR_TYPE].configured)
        publish_number(&detector->files[DETECTOR_TYPE], DETECTOR_ANALOG);
    if (detector_is_analog(detector))
        point_detector_attach(detector, binding, spec);
    else
        binding_refuse(binding, spec);
}

struct detector *detector_new(struct spec *spec, enum detector_type type)
{
    struct detector *detector = memory_new(1, sizeof *detector);

    detector->device = spec_add_device(spec, "detector", detector);
    if (!detector->device) {
        free(detector);
        return NULL;
    }
    detector->files = spec_add_part(spec, detector->device, NULL, &DETECTOR_PART, detector)->files;
    detector->activity.result = &detector->files[DETECTOR_RESULT];
    detector->poller =
        (struct poller){.poll = poll_driver, .lost = count_take_loss, .owner = detector};
    detector->device->main = &detector->files[DETECTOR_COUNTS];
    detector->device->units = &detector->files[DETECTOR_UNITS];
    detector_set_channels(detector, 1, NULL);
    publish_text(&detector->files[DETECTOR_MONITOR], "time");
    publish_number(&detector->files[DETECTOR_TYPE], type);
    file_hide(&detector->files[DETECTOR_MEAN], type != DETECTOR_ANALOG);
    return detector;
}

static void build(struct spec *spec)
{
    struct detector *detector = detector_new(spec, DETECTOR_COUNTER);

    if (!detector)
        return;
    spec_apply_early(spec, &detector->files[DETECTOR_TYPE]);
    spec_apply_early(spec, &detector->files[DETECTOR_DIM]);
    spec_apply_early(spec, &detector->files[DETECTOR_CHANNELS]);
    if (binding_from_spec(spec, detector->device, &detector->binding))
        attach_driver(detector, spec);
    file_hide(&detector->files[DETECTOR_MEAN], !detector_is_analog(detector));
}

const struct section_type DETECTOR_SECTION = {"detector", STAGE_DEVICES, build};
