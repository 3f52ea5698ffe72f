/* An electrometer's own files, and building one from its [electrometer NAME] section. */
#include "devices/electrometer/electrometer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/electrometer/model.h"
#include "devices/electrometer/scope.h"

/* Bounds every scale and offset, so that no result overflows. */
#define FACTOR_MAX 1e30
#define FACTOR_RANGE .least = -FACTOR_MAX, .most = FACTOR_MAX

static void load_calibration(struct electrometer *electrometer)
{
    const struct file *files = electrometer->files;
    struct quad_calibration *calibration = &electrometer->calibration;

    *calibration = (struct quad_calibration){
        .geometry = (enum geometry)file_number(&files[ELECTROMETER_GEOMETRY]),
        .x_scale = file_number(&files[ELECTROMETER_X_SCALE]),
        .x_offset = file_number(&files[ELECTROMETER_X_OFFSET]),
        .y_scale = file_number(&files[ELECTROMETER_Y_SCALE]),
        .y_offset = file_number(&files[ELECTROMETER_Y_OFFSET]),
    };
    memcpy(&calibration->scale, file_numbers(&files[ELECTROMETER_SCALE]), sizeof(struct currents));
    memcpy(&calibration->offset, file_numbers(&files[ELECTROMETER_OFFSET]),
           sizeof(struct currents));
}

static int write_calibration(void *owner, struct request *request)
{
    struct electrometer *electrometer = owner;

    if (!request->configuring && electrometer_check_free(electrometer, &request->failure))
        return request->failure.code;
    setting_accept(request);
    load_calibration(electrometer);
    electrometer_publish_averages(electrometer);
    electrometer_hurry(electrometer);
    return 0;
}

static int write_average_time(void *owner, struct request *request)
{
    struct electrometer *electrometer = owner;

    gate_open(&electrometer->window, -INFINITY, request->value.number);
    electrometer_hurry(electrometer);
    return setting_accept(request);
}

static const char *const GEOMETRY_WORDS[] = {"diamond", "square", "square_cc", NULL};

enum {
    CALIBRATION = ATTR_SETTING | ATTR_STAFF
};

static const struct attribute ELECTROMETER_FILES[ELECTROMETER_FILE_COUNT] = {
    [ELECTROMETER_AVERAGE_TIME] = {"average_time", TYPE_NUMBER, ATTR_SETTING, "s",
                                   "what counts, the sums and the positions are averaged over",
                                   write_average_time, .initial = 0.1, .least = 0.001, .most = 60},
    [ELECTROMETER_GEOMETRY] = {"geometry", TYPE_CHOICE, CALIBRATION,
                               .help = "how the inputs lie round the beam",
                               .write = write_calibration, .choices = GEOMETRY_WORDS},
    [ELECTROMETER_SCALE] = {"scale", TYPE_NUMBERS, CALIBRATION,
                            .help = "for each input: current = raw * scale - offset",
                            .write = write_calibration, FACTOR_RANGE},
    [ELECTROMETER_OFFSET] = {"offset", TYPE_NUMBERS, CALIBRATION, UNITS_OF_DEVICE,
                             "the dark current of each input", write_calibration, FACTOR_RANGE},
    [ELECTROMETER_X_SCALE] = {"x_scale", TYPE_NUMBER, CALIBRATION,
                              .help = "x when all the beam is on the right",
                              .write = write_calibration, .initial = 1, FACTOR_RANGE},
    [ELECTROMETER_X_OFFSET] = {"x_offset", TYPE_NUMBER, CALIBRATION, .help = "subtracted from x",
                               .write = write_calibration, FACTOR_RANGE},
    [ELECTROMETER_Y_SCALE] = {"y_scale", TYPE_NUMBER, CALIBRATION,
                              .help = "y when all the beam is at the top",
                              .write = write_calibration, .initial = 1, FACTOR_RANGE},
    [ELECTROMETER_Y_OFFSET] = {"y_offset", TYPE_NUMBER, CALIBRATION, .help = "subtracted from y",
                               .write = write_calibration, FACTOR_RANGE},
    [ELECTROMETER_DARK] = {"dark", TYPE_NUMBER, ATTR_ACTION | ATTR_STAFF, "s",
                           "with the beam off, average this long and make that the offset; blocks",
                           dark_write, .most = 3600},
    [ELECTROMETER_MEAN_SUM] = {"mean_sum", TYPE_NUMBER, ATTR_READING, UNITS_OF_DEVICE,
                               .help = "the sum of the currents in mean"},
    [ELECTROMETER_MEAN_X] = {"mean_x", TYPE_NUMBER, ATTR_READING,
                             .help = "x from the currents in mean"},
    [ELECTROMETER_MEAN_Y] = {"mean_y", TYPE_NUMBER, ATTR_READING,
                             .help = "y from the currents in mean"},
    [ELECTROMETER_SAMPLES] = {"samples", TYPE_INTEGER, ATTR_READ | ATTR_QUIET,
                              .help = "samples received since the mount, as of the last reading"},
    [ELECTROMETER_LOST] = {"lost", TYPE_INTEGER, ATTR_READ,
                           .help = "samples lost to damage in the stream since the mount"},
};

static void halt(void *owner, const struct halt *halt)
{
    dark_fail(owner, &halt->cause);
}

static void stop(void *owner)
{
    dark_fail(owner, &HALT_ON_REQUEST.cause);
}

static const struct part_type ELECTROMETER_PART = {
    ATTRIBUTES(ELECTROMETER_FILES),
    .halt = halt,
    .stop = stop,
    .destroy = free,
};

/* No sample can be asked for, but a loop that has just been switched on need not wait for one. */
static bool refresh_fast(void *owner, const struct file *file)
{
    const struct electrometer *electrometer = owner;

    (void)file;
    if (!electrometer->was_followed)
        electrometer_hurry(electrometer);
    return false;
}

static const struct part_type AVERAGED_PART = {ATTRIBUTES(AVERAGED_FILES)};
static const struct part_type FAST_PART = {ATTRIBUTES(FAST_FILES), .refresh = refresh_fast};

static void shape_detector(struct detector *detector, struct spec *spec)
{
    struct file *files = detector->files;

    publish_text(&files[DETECTOR_UNITS], "A");
    spec_apply_early(spec, &files[DETECTOR_UNITS]);
    detector_suggest_channels(detector, "current1 current2 current3 current4");
    spec_apply_early(spec, &files[DETECTOR_DIM]);
    spec_apply_early(spec, &files[DETECTOR_CHANNELS]);
    if (detector->device->dim == QUADRANTS)
        return;
    spec_error(spec, files[DETECTOR_CHANNELS].configured ? "channels" : "dim",
               "an electrometer has %d channels, not %zu", QUADRANTS, detector->device->dim);
    detector->device->dim = QUADRANTS;
}

static struct electrometer *electrometer_new(struct detector *detector, struct spec *spec)
{
    static const struct currents ONES = {{1, 1, 1, 1}};
    static const struct currents ZEROS = {0};
    struct electrometer *electrometer = memory_new(1, sizeof *electrometer);
    struct device *device = detector->device;

    electrometer->detector = detector;
    electrometer->averaged = part_add(device, NULL, &AVERAGED_PART, NULL);
    electrometer->files =
        spec_add_part(spec, device, NULL, &ELECTROMETER_PART, electrometer)->files;
    electrometer->fast = part_add(device, "fast", &FAST_PART, electrometer);
    electrometer->scope = scope_add(electrometer, spec);
    publish_numbers(&electrometer->files[ELECTROMETER_SCALE], ONES.of, QUADRANTS);
    publish_numbers(&electrometer->files[ELECTROMETER_OFFSET], ZEROS.of, QUADRANTS);
    load_calibration(electrometer);
    detector_attach(detector, &ELECTROMETER_COUNTING, electrometer);
    return electrometer;
}

static void build(struct spec *spec)
{
    struct detector *detector = detector_new(spec, DETECTOR_ANALOG);

    if (!detector)
        return;
    shape_detector(detector, spec);

    struct electrometer *electrometer = electrometer_new(detector, spec);
    struct binding *binding = &detector->binding;
    if (!binding_from_spec(spec, detector->device, binding))
        return;
    if (binding->driver->attach_electrometer)
        binding->driver->attach_electrometer(electrometer, binding, spec);
    else
        spec_abandon(spec, binding->controller ? "controller" : "driver",
                     "the driver %s cannot serve an electrometer", binding->driver->name);
}

const struct section_type ELECTROMETER_SECTION = {"electrometer", STAGE_DEVICES, build};
