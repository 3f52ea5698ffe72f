#include "devices/area/order.h"

#include <stdlib.h>
#include <string.h>

#include "devices/area/header.h"

static const double EXPOSURE_MAX = 1e6;

static enum area_frame_type frame_type(const struct area *area)
{
    return (enum area_frame_type)file_number(&area->files[AREA_FRAME_TYPE]);
}

bool order_makes_files(const struct area *area)
{
    return frame_type(area) != AREA_BACKGROUND;
}

long order_frame_count(const struct area *area)
{
    return order_makes_files(area) ? (long)file_number(&area->files[AREA_FRAMES]) : 1;
}

static bool is_dark(const struct area *area)
{
    return frame_type(area) == AREA_DARK || frame_type(area) == AREA_BACKGROUND;
}

static double range_of(const struct area *area)
{
    return is_dark(area) ? 0 : file_number(&area->files[AREA_RANGE]);
}

int order_exposure(const struct area *area, const struct caller *caller,
                   struct exposure_setup *setup, struct failure *failure)
{
    const char *shutter = file_text(&area->files[AREA_SHUTTER]);
    const char *axis = file_text(&area->files[AREA_AXIS]);

    *setup = (struct exposure_setup){
        .range = range_of(area),
        .frames = order_frame_count(area),
        .needs_opening = !is_dark(area),
        .open_delay = file_number(&area->files[AREA_OPEN_DELAY]),
        .close_delay = file_number(&area->files[AREA_CLOSE_DELAY]),
        .caller = *caller,
    };
    if (*shutter)
        setup->shutter = device_model(device_require(shutter, "shutter", failure), "shutter");
    if (*axis)
        setup->axis = actuator_of(device_require(axis, "actuator", failure));
    return (*shutter && !setup->shutter) || (*axis && !setup->axis) ? failure_code(failure) : 0;
}

struct storage *order_storage(const struct area *area, const struct caller *caller)
{
    const struct file *files = area->files;
    struct storage *storage = memory_new(1, sizeof *storage);
    struct failure impossible;

    storage->caller = *caller;
    storage->door_user = text_copy(file_text(&files[AREA_DOOR_USER]));
    storage->directory = text_copy(file_text(&files[AREA_DIRECTORY]));
    storage->template = text_copy(file_text(&files[AREA_TEMPLATE]));
    storage->extension = text_copy(file_text(&files[AREA_EXTENSION]));
    storage->overwrite = file_flag(&files[AREA_OVERWRITE]);
    storage->is_tiff = area->is_tiff;
    storage->region.border = (size_t)file_number(&files[AREA_BORDER]);
    region_parse(file_text(&files[AREA_REGION]), &storage->region, &impossible);
    return storage;
}

/* An oscillation starts from the target, so that rounding to steps does not add up. */
static double start_angle(const struct actuator *axis)
{
    return file_number(&axis->files[axis->activity.busy ? ACTUATOR_POSITION : ACTUATOR_TARGET]);
}

int order_frame(const struct area *area, const char *directory, double seconds,
                struct frame_order *frame, struct failure *failure)
{
    const struct file *files = area->files;
    const struct actuator *axis = actuator_of(device_find(file_text(&files[AREA_AXIS])));
    const char *template = file_text(&files[AREA_TEMPLATE]);
    const char *extension = file_text(&files[AREA_EXTENSION]);
    const long number = (long)file_number(&files[AREA_SEQUENCE]);
    struct area_header header;

    *frame = (struct frame_order){0};
    if (header_read(area->header, &header, failure))
        return failure->code;
    frame->directory = text_copy(directory);
    frame->name = naming_name(template, number, extension);
    frame->path = naming_path(directory, template, number, extension);
    frame->comment = text_copy(header.comment);
    header.comment = frame->comment;
    if (axis)
        header.start_angle = start_angle(axis);
    frame->order = (struct area_order){
        .type = frame_type(area),
        .seconds = seconds,
        .binning = (int)file_number(&files[AREA_BINNING]),
        .path = frame->path,
        .directory = frame->directory,
        .name = frame->name,
        .overwrite = file_flag(&files[AREA_OVERWRITE]),
        .axis = axis ? axis->device->name : NULL,
        .range = range_of(area),
        .header = header,
        .count = order_frame_count(area),
    };
    return 0;
}

void order_free(struct frame_order *frame)
{
    free(frame->directory);
    free(frame->name);
    free(frame->path);
    free(frame->comment);
    *frame = (struct frame_order){0};
}

static int check_names(const struct area *area, struct failure *failure)
{
    const struct file *files = area->files;
    const long count = order_frame_count(area);

    if (!*file_text(&files[AREA_DIRECTORY]))
        return fail(failure, EINVAL, "say where the images go: write a path to `directory`");
    if (count > 1 && !strchr(file_text(&files[AREA_TEMPLATE]), '#'))
        return fail(failure, EINVAL, "several frames need a template with ### for their numbers");
    if ((long)file_number(&files[AREA_SEQUENCE]) + count > NAMING_NUMBER_MAX)
        return fail(failure, ERANGE, "the sequence number would pass %d", NAMING_NUMBER_MAX);
    return 0;
}

static int check_frame(const struct area *area, double seconds, struct failure *failure)
{
    struct frame_order frame;
    int error =
        order_frame(area, file_text(&area->files[AREA_DIRECTORY]), seconds, &frame, failure);

    if (!error && area->driver->check)
        error = area->driver->check(area->hardware, &frame.order, failure);
    order_free(&frame);
    return error;
}

int order_check(const struct area *area, const struct count_order *count, struct failure *failure)
{
    struct exposure_setup setup;

    if (count->monitor != GATE_BY_TIME)
        return fail(failure, ENOTSUP, "an area detector exposes for a time: set monitor to time");
    if (count->preset > EXPOSURE_MAX)
        return fail(failure, ERANGE, "an exposure can last at most %.0f s", EXPOSURE_MAX);
    if ((order_makes_files(area) && check_names(area, failure)) ||
        order_exposure(area, &count->caller, &setup, failure) || exposure_check(&setup, failure))
        return failure->code;
    return check_frame(area, count->preset, failure);
}
