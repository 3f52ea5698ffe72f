/* An area detector's own files, and building one from its [area NAME] section. */
#include "devices/area/area.h"

#include <stdlib.h>

#include "devices/area/header.h"
#include "devices/area/naming.h"
#include "devices/area/series.h"

static int write_setting(void *owner, struct request *request)
{
    if (area_is_busy(owner))
        return fail(&request->failure, EBUSY, "it is counting");
    return setting_accept(request);
}

static int write_frame_type(void *owner, struct request *request)
{
    const struct area *area = owner;
    const unsigned type = (unsigned)request->value.number;

    if (type > AREA_DARK && area->driver && !(area->driver->abilities & (1U << type)))
        return fail(&request->failure, ENOTSUP, "this detector takes no %s frames", request->text);
    return write_setting(owner, request);
}

static int write_region(void *owner, struct request *request)
{
    struct region region;

    if (region_parse(request->text, &region, &request->failure))
        return request->failure.code;
    return write_setting(owner, request);
}

static int write_directory(void *owner, struct request *request)
{
    if (*request->text && naming_check_directory(request->text, &request->failure))
        return request->failure.code;
    return write_setting(owner, request);
}

static int write_template(void *owner, struct request *request)
{
    if (naming_check_template(request->text, &request->failure))
        return request->failure.code;
    return write_setting(owner, request);
}

/* While configuring, the device may be yet to come. */
static int write_device_name(struct area *area, const char *kind, struct request *request)
{
    if (*request->text && !request->configuring &&
        !device_require(request->text, kind, &request->failure))
        return request->failure.code;
    return write_setting(area, request);
}

static int write_shutter(void *owner, struct request *request)
{
    return write_device_name(owner, "shutter", request);
}

static int write_axis(void *owner, struct request *request)
{
    return write_device_name(owner, "actuator", request);
}

static const char *const PHASE_WORDS[] = {"idle", "preparing", "exposing", "reading", NULL};
static const char *const FRAME_TYPE_WORDS[] = {"normal", "dark",       "background",
                                               "raw",    "dezingered", NULL};

static const struct attribute AREA_FILES[AREA_FILE_COUNT] = {
    [AREA_PHASE] = {"phase", TYPE_CHOICE, ATTR_READ, .help = "how far the present frame has come",
                    .choices = PHASE_WORDS},
    [AREA_TIME_LEFT] = {"time_left", TYPE_NUMBER, ATTR_READ, "s",
                        .help = "the exposure that is still to come, in all frames"},
    [AREA_FRAMES] = {"frames", TYPE_INTEGER, ATTR_SETTING, .write = write_setting,
                     .help = "how many images one count takes, each exposed for the preset",
                     .initial = 1, .least = 1, .most = 100000},
    [AREA_FRAMES_DONE] = {"frames_done", TYPE_INTEGER, ATTR_READ,
                          .help = "how many of them have been taken"},
    [AREA_FRAME_TYPE] = {"frame_type", TYPE_CHOICE, ATTR_SETTING, .write = write_frame_type,
                         .help = "dark keeps the shutter closed; background makes no file",
                         .choices = FRAME_TYPE_WORDS},
    [AREA_BINNING] = {"binning", TYPE_INTEGER, ATTR_SETTING, .write = write_setting,
                      .help = "how many pixels, each way, are read as one", .initial = 1,
                      .least = 1, .most = 16},
    [AREA_WIDTH] = {"width", TYPE_INTEGER, ATTR_READ,
                    .help = "of an image, in pixels; 0 until it is known"},
    [AREA_HEIGHT] = {"height", TYPE_INTEGER, ATTR_READ,
                     .help = "of an image, in pixels; 0 until it is known"},
    [AREA_REGION] = {"region", TYPE_TEXT, ATTR_SETTING, .write = write_region,
                     .help = "the pixels that are counted: all, or LEFT TOP WIDTH HEIGHT"},
    [AREA_BORDER] = {"border", TYPE_INTEGER, ATTR_SETTING, .write = write_setting,
                     .help = "the width of the region's rim, whose mean is the background for net",
                     .initial = 1, .most = IMAGE_SIDE_MAX},
    [AREA_DIRECTORY] = {"directory", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK,
                        .help = "where the images go: an absolute path", .write = write_directory},
    [AREA_TEMPLATE] = {"template", TYPE_TEXT, ATTR_SETTING, .write = write_template,
                       .help = "the name of an image, with ### for the sequence number"},
    [AREA_SEQUENCE] = {"sequence", TYPE_INTEGER, ATTR_SETTING, .write = write_setting,
                       .help = "the number of the next image", .initial = 1,
                       .most = NAMING_NUMBER_MAX},
    [AREA_EXTENSION] = {"extension", TYPE_TEXT, ATTR_READ, .help = "what is added to each name"},
    [AREA_OVERWRITE] = {"overwrite", TYPE_FLAG, ATTR_READ | ATTR_WRITE | ATTR_KEY,
                        .help = "let images be replaced; forgotten at the next mount",
                        .write = write_setting},
    [AREA_NEXT_FILE] = {"next_file", TYPE_TEXT, ATTR_READ, .help = "the path of the next image"},
    [AREA_LAST_FILE] = {"last_file", TYPE_TEXT, ATTR_READ, .help = "the path of the last image"},
    [AREA_SHUTTER] = {"shutter", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK, .write = write_shutter,
                      .help = "the shutter that it opens for each exposure; empty for none"},
    [AREA_OPEN_DELAY] = {"open_delay", TYPE_NUMBER, ATTR_SETTING, "s",
                         "the wait from the shutter's opening to the start of a still's time",
                         write_setting, .most = 60},
    [AREA_CLOSE_DELAY] = {"close_delay", TYPE_NUMBER, ATTR_SETTING, "s",
                          "the wait from the shutter's closing to the readout", write_setting,
                          .most = 60},
    [AREA_AXIS] = {"axis", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK, .write = write_axis,
                   .help = "the actuator that turns the sample; empty for none"},
    [AREA_RANGE] = {"range", TYPE_NUMBER, ATTR_READ | ATTR_WRITE | ATTR_KEY, .write = write_setting,
                    .help = "how far the axis sweeps in each exposure, in its units; 0 for a still",
                    .least = -1e6, .most = 1e6},
    [AREA_DOOR_USER] = {"door_user", TYPE_TEXT, ATTR_KEY,
                        .help = "the user whose rights apply to network clients' images"},
};

static void show_next_file(void *owner, struct file *changed)
{
    const struct area *area = owner;
    struct file *files = area->files;
    const char *directory = file_text(&files[AREA_DIRECTORY]);

    if (file_part(changed) != file_part(files) || changed < &files[AREA_DIRECTORY] ||
        changed > &files[AREA_EXTENSION])
        return;

    char *path =
        naming_path(directory, file_text(&files[AREA_TEMPLATE]),
                    (long)file_number(&files[AREA_SEQUENCE]), file_text(&files[AREA_EXTENSION]));
    publish_text(&files[AREA_NEXT_FILE], *directory ? path : "");
    free(path);
}

void area_attach(struct area *area, const struct area_driver *driver, void *hardware)
{
    area->driver = driver;
    area->hardware = hardware;
    area->series = series_new(area);
    series_attach(area->series);
    file_hide(&area->files[AREA_BINNING], !(driver->abilities & AREA_CAN_BIN));
}

void area_set_format(struct area *area, const char *extension, bool is_tiff)
{
    area->is_tiff = is_tiff;
    publish_text(&area->files[AREA_EXTENSION], extension);
    detector_suggest_channels(area->detector, is_tiff ? "total net image" : "image");
    file_hide(&area->files[AREA_REGION], !is_tiff);
    file_hide(&area->files[AREA_BORDER], !is_tiff);
}

static void resolve_name(const struct file *file, const char *kind, struct spec *spec)
{
    const char *key = file_attribute(file)->name;
    struct failure failure;

    if (*file_text(file) && !device_require(file_text(file), kind, &failure))
        spec_error(spec, key, "%s: %s", key, failure.text);
}

static void resolve(void *owner, struct spec *spec)
{
    static const char *const FIXED[] = {"dim", "channels"};
    const struct area *area = owner;

    resolve_name(&area->files[AREA_SHUTTER], "shutter", spec);
    resolve_name(&area->files[AREA_AXIS], "actuator", spec);
    for (size_t i = 0; i < COUNT_OF(FIXED); i++) {
        if (spec_find(spec, FIXED[i]))
            spec_error(spec, FIXED[i], "an area detector's channels are fixed");
    }
}

static void start(void *owner)
{
    struct area *area = owner;

    observe_device(&area->naming_observer, area->detector->device, show_next_file, area);
    show_next_file(area, &area->files[AREA_DIRECTORY]);
}

static void destroy(void *owner)
{
    struct area *area = owner;

    observer_stop(&area->naming_observer);
    series_free(area->series);
    free(area);
}

static void make_directory_absolute(struct spec *spec)
{
    const struct spec_entry *entry = spec_find(spec, "directory");

    if (!entry || !*entry->value)
        return;

    char *path = spec_path(spec, "directory");
    spec_set(spec, "directory", path, entry->origin);
    free(path);
}

static void build(struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(AREA_FILES), .resolve = resolve,
                                          .start = start, .destroy = destroy};
    struct detector *detector = detector_new(spec, DETECTOR_AREA);

    if (!detector)
        return;

    struct area *area = memory_new(1, sizeof *area);
    const struct binding *binding = &detector->binding;
    area->detector = detector;
    area->files = spec_add_part(spec, detector->device, NULL, &PART, area)->files;
    area->header = header_add(detector->device, spec);
    publish_text(&area->files[AREA_REGION], "all");
    publish_text(&area->files[AREA_TEMPLATE], "image_####");
    make_directory_absolute(spec);
    if (!binding_from_spec(spec, detector->device, &detector->binding))
        return;
    if (binding->driver->attach_area)
        binding->driver->attach_area(area, binding, spec);
    else
        binding_refuse(binding, spec);
}

const struct section_type AREA_SECTION = {"area", STAGE_DEVICES, build};
