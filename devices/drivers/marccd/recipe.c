#include "devices/drivers/marccd/recipe.h"

#include <stdlib.h>

#include "proto/marccd.h"

enum {
    ACQUIRING = 1 << MARCCD_ACQUIRE,
    READING = 1 << MARCCD_READ,
    CORRECTING = 1 << MARCCD_CORRECT,
    WRITING = 1 << MARCCD_WRITE,
    DEZINGERING = 1 << MARCCD_DEZINGER,
};

/* Takes over `command`. */
static void add_step(struct recipe *recipe, enum step_action action, char *command, unsigned tasks)
{
    recipe->steps[recipe->count++] = (struct step){action, command, tasks};
}

static void add_start(struct recipe *recipe)
{
    add_step(recipe, STEP_START, text_copy("start"), ACQUIRING);
}

static void add_work(struct recipe *recipe, const char *command, unsigned tasks)
{
    add_step(recipe, STEP_WORK, text_copy(command), tasks);
}

static void add_exposure(struct recipe *recipe)
{
    add_start(recipe);
    add_step(recipe, STEP_EXPOSE, NULL, 0);
}

static void add_background(struct recipe *recipe)
{
    add_start(recipe);
    add_work(recipe, "readout,2", READING);
    add_start(recipe);
    add_work(recipe, "readout,1", READING);
    add_work(recipe, "dezinger,1", DEZINGERING);
    add_step(recipe, STEP_HAVE_BACKGROUND, NULL, 0);
}

static char *header_command(const struct area_order *order)
{
    struct buffer command = {0};

    buffer_add_text(&command, "header");
    marccd_add_number(&command, "detector_distance", order->header.distance);
    marccd_add_number(&command, "beam_x", order->header.beam_x);
    marccd_add_number(&command, "beam_y", order->header.beam_y);
    marccd_add_number(&command, "exposure_time", order->seconds);
    marccd_add_number(&command, "start_phi", order->header.start_angle);
    if (order->axis)
        marccd_add_text(&command, "rotation_axis", order->axis);
    marccd_add_number(&command, "rotation_range", order->range);
    marccd_add_number(&command, "source_wavelength", order->header.wavelength);
    marccd_add_text(&command, "file_comments", order->header.comment);
    return command.data;
}

static void add_image(struct recipe *recipe, const struct area_order *order)
{
    const bool is_raw = order->type == AREA_RAW;

    add_exposure(recipe);
    if (is_raw) {
        add_work(recipe, "readout,3", READING);
    } else if (order->type == AREA_DEZINGERED) {
        recipe->pass.seconds /= 2;
        add_work(recipe, "readout,2", READING);
        add_step(recipe, STEP_REWIND, NULL, 0);
        add_exposure(recipe);
        add_work(recipe, "readout,0", READING);
        add_work(recipe, "dezinger,0", DEZINGERING);
        add_work(recipe, "correct", CORRECTING);
    }
    add_step(recipe, STEP_SET, header_command(order), 0);
    if (is_raw || order->type == AREA_DEZINGERED)
        add_step(recipe, STEP_WORK, text_format("writefile,%s,%d", order->path, !is_raw), WRITING);
    else
        add_step(recipe, STEP_WORK, text_format("readout,0,%s", order->path),
                 READING | CORRECTING | WRITING);
}

void recipe_write(struct recipe *recipe, const struct area_order *order, bool needs_background)
{
    *recipe = (struct recipe){
        .pass = {.seconds = order->seconds, .dark = order->type == AREA_DARK},
        .start_angle = order->header.start_angle,
        .binning = order->binning,
    };
    add_step(recipe, STEP_SET, text_format("set_bin,%d,%d", order->binning, order->binning), 0);
    if (order->type == AREA_BACKGROUND || (needs_background && order->type != AREA_RAW))
        add_background(recipe);
    if (order->type != AREA_BACKGROUND)
        add_image(recipe, order);
}

void recipe_free(struct recipe *recipe)
{
    for (size_t i = 0; i < recipe->count; i++)
        free(recipe->steps[i].command);
    recipe->count = 0;
}
