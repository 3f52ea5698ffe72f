/* A simulated area detector, which writes real TIFF images. */
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/area/area_driver.h"
#include "devices/core/formula.h"
#include "devices/drivers/sim/diffraction.h"
#include "devices/drivers/sim/sim.h"
#include "proto/link/pool.h"
#include "proto/text/number.h"

static const double FACE = 160; /* mm */
static const double USUAL_RATE = 2e6;
static const double PHOTONS_MAX = 1e15;
static const double USUAL_DISTANCE = 150;
static const double USUAL_WAVELENGTH = 1;
static const double RAW_OFFSET = 10;

enum {
    FAULT,
    SIGNAL,
    PIXELS,
    READOUT,
    SEED
};

/* All that the pool needs, since the detector may be gone before the image is written. */
struct picture {
    struct camera *camera;
    struct diffraction setup;
    struct image image;
    struct noise noise;
    struct identity user;
    struct buffer description;
    char *path;
    bool overwrite;
    struct failure failure;
};

struct camera {
    struct area *area;
    struct device *device;
    struct file *files;
    struct formula *signal;
    const struct area_order *order; /* NULL between frames */
    struct picture *picture;        /* while the pool has it */
    int passes_left;
    double rate;
    struct timer readout;
};

static enum sim_fault fault_of(const struct camera *camera)
{
    return sim_fault_in(&camera->files[FAULT]);
}

static void finish(struct camera *camera, const struct failure *failure)
{
    camera->order = NULL;
    timer_stop(&camera->readout);
    area_finished(camera->area, failure);
}

static void save_as_user(void *owner)
{
    struct picture *picture = owner;
    const int how = picture->overwrite ? O_TRUNC : O_EXCL;
    const int fd = open(picture->path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC | how, 0666);
    const int cause = errno;

    if (fd < 0)
        failure_set(&picture->failure, cause, "%s", strerror(cause));
    else if (image_write(&picture->image, fd, &picture->failure))
        unlink(picture->path);
    if (picture->failure.code)
        failure_about(&picture->failure, picture->path);
}

static void develop(void *owner)
{
    struct picture *picture = owner;
    struct image *image = &picture->image;

    image->pixels = calloc(image->width * image->height, sizeof *image->pixels);
    if (image->pixels && diffraction_draw(&picture->setup, &picture->noise, image))
        identity_run(&picture->user, save_as_user, picture, &picture->failure);
    else
        failure_set(&picture->failure, ENOMEM, "there is no memory for the image");
    free(image->pixels);
}

static void developed(void *owner)
{
    struct picture *picture = owner;
    struct camera *camera = picture->camera;

    if (camera) {
        camera->picture = NULL;
        finish(camera, picture->failure.code ? &picture->failure : NULL);
        area_wake(camera->area);
    }
    buffer_free(&picture->description);
    free(picture->path);
    free(picture);
}

static void describe_number(struct buffer *out, const char *name, double number)
{
    if (!isnan(number))
        buffer_printf(out, "%s=%s\n", name, number_format(number).text);
}

static void describe(const struct area_order *order, double pixel, struct buffer *out)
{
    describe_number(out, "exposure", order->seconds);
    describe_number(out, "pixel_size", pixel);
    describe_number(out, "distance", order->header.distance);
    describe_number(out, "wavelength", order->header.wavelength);
    describe_number(out, "beam_x", order->header.beam_x);
    describe_number(out, "beam_y", order->header.beam_y);
    describe_number(out, "start_angle", order->header.start_angle);
    describe_number(out, "range", order->range);
    if (order->axis)
        buffer_printf(out, "axis=%s\n", order->axis);
    if (*order->header.comment)
        buffer_printf(out, "comment=%s\n", order->header.comment);
}

static double known_or(double number, double usual)
{
    return isnan(number) ? usual : number;
}

static struct diffraction setup_for(const struct camera *camera, double rate)
{
    const struct area_order *order = camera->order;
    const struct area_header *header = &order->header;
    const double photons = fmin(fmax(rate, 0) * order->seconds, PHOTONS_MAX);

    return (struct diffraction){
        .distance = header->distance > 0 ? header->distance : USUAL_DISTANCE,
        .wavelength = header->wavelength > 0 ? header->wavelength : USUAL_WAVELENGTH,
        .beam_x = known_or(header->beam_x, FACE / 2),
        .beam_y = known_or(header->beam_y, FACE / 2),
        .pixel = FACE * order->binning / file_number(&camera->files[PIXELS]),
        .start = known_or(header->start_angle, 0),
        .range = order->range,
        .photons = order->type == AREA_DARK ? 0 : photons,
        .offset = order->type == AREA_RAW ? RAW_OFFSET : 0,
    };
}

static void write_image(struct camera *camera)
{
    const struct area_order *order = camera->order;
    const size_t side = (size_t)file_number(&camera->files[PIXELS]) / (size_t)order->binning;
    struct picture *picture = memory_new(1, sizeof *picture);

    picture->camera = camera;
    picture->setup = setup_for(camera, camera->rate);
    picture->user = *order->user;
    picture->path = text_copy(order->path);
    picture->overwrite = order->overwrite;
    describe(order, picture->setup.pixel, &picture->description);
    picture->image = (struct image){side, side, NULL, buffer_text(&picture->description)};
    noise_seed(&picture->noise, order->name, (uint32_t)file_number(&camera->files[SEED]));
    camera->picture = picture;
    pool_run(develop, developed, picture);
}

static void expose(void *hardware)
{
    const struct camera *camera = hardware;
    const struct area_order *order = camera->order;
    const double seconds = order->type == AREA_DEZINGERED ? order->seconds / 2 : order->seconds;

    area_expose(camera->area, &(struct area_pass){.seconds = seconds});
}

static void have_read(void *owner)
{
    struct camera *camera = owner;

    if (--camera->passes_left > 0)
        area_prepare(camera->area, camera->order->header.start_angle);
    else if (camera->order->type == AREA_BACKGROUND)
        finish(camera, NULL);
    else
        write_image(camera);
}

static void read_out(void *hardware)
{
    struct camera *camera = hardware;

    if (fault_of(camera) != SIM_STALL)
        timer_start(&camera->readout, file_number(&camera->files[READOUT]), have_read, camera);
}

static void take(void *hardware, const struct area_order *order)
{
    struct camera *camera = hardware;
    const struct failure *refusal = sim_refusal(fault_of(camera));
    struct failure failure;

    camera->order = order;
    camera->passes_left = order->type == AREA_DEZINGERED ? 2 : 1;
    camera->rate = USUAL_RATE;
    if (refusal)
        finish(camera, refusal);
    else if (camera->signal && formula_evaluate(camera->signal, &camera->rate, &failure))
        finish(camera, &failure);
    else
        expose(camera);
}

/* An image that is being written is left to be finished, so that no half of one remains. */
static void abort_frame(void *hardware)
{
    struct camera *camera = hardware;

    if (camera->order && !camera->picture)
        finish(camera, &(struct failure){ECANCELED, "the frame was abandoned"});
}

static void poll_camera(void *hardware)
{
    const struct camera *camera = hardware;

    if (fault_of(camera) == SIM_OFFLINE)
        area_lost(camera->area, &SIM_UNREACHABLE);
    else
        area_report(camera->area, &(struct area_status){
                                      .busy = camera->picture != NULL,
                                      .fault = fault_of(camera) == SIM_FAULT ? "simulated" : NULL});
}

static int write_fault(void *owner, struct request *request)
{
    const struct camera *camera = owner;

    area_wake(camera->area);
    return setting_accept(request);
}

static const struct attribute CAMERA_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_fault),
    [SIGNAL] = {"signal", TYPE_TEXT, ATTR_FIXED,
                .help = "a formula, taken as each frame begins: about how many photons a second"},
    [PIXELS] = {"pixels", TYPE_INTEGER, ATTR_FIXED, .help = "along each side of its 160 mm face",
                .initial = 512, .least = 16, .most = 4096},
    [READOUT] = {"readout", TYPE_NUMBER, SIM_KNOB, "s", "how long it takes to read a frame",
                 .most = 20},
    [SEED] = {"seed", TYPE_INTEGER, SIM_KNOB,
              .help = "with the name of an image, it decides the noise", .most = UINT32_MAX},
};

static void resolve(void *owner, struct spec *spec)
{
    struct camera *camera = owner;

    camera->signal = sim_signal_from_spec(spec, "signal", camera->device);
}

static void destroy(void *owner)
{
    struct camera *camera = owner;

    if (camera->picture)
        camera->picture->camera = NULL;
    timer_stop(&camera->readout);
    formula_free(camera->signal);
    free(camera);
}

void sim_attach_area(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(CAMERA_FILES), .resolve = resolve,
                                          .destroy = destroy};
    static const struct area_driver DRIVER = {
        .abilities = AREA_CAN_BACKGROUND | AREA_CAN_RAW | AREA_CAN_DEZINGER | AREA_CAN_BIN,
        .overhead = 60,
        .pushes = true,
        .take = take,
        .read_out = read_out,
        .abort = abort_frame,
        .poll = poll_camera,
        .prepared = expose,
    };
    struct camera *camera = memory_new(1, sizeof *camera);

    camera->area = area;
    camera->device = binding->device;
    camera->files = spec_add_part(spec, binding->device, "sim", &PART, camera)->files;
    area_attach(area, &DRIVER, camera);
    area_set_format(area, ".tif", true);
}
