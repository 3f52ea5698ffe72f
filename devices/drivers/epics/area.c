/* An areaDetector camera and one of its file plugins, taking single frames. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/area/area_driver.h"
#include "devices/core/activity.h"
#include "devices/drivers/epics/area_keys.h"
#include "devices/drivers/epics/epics.h"

/* A frame that is over before this share of its exposure was cut short. */
static const double LEAST_SHARE = 0.95;

static const double OVERHEAD_SECONDS = 60;

enum stage {
    AT_REST,
    PREPARING,
    ARMED,
    EXPOSING,
    EXPOSED,
    READING,
    WRITING
};

struct camera {
    struct area *area;
    struct area_driver driver;
    struct bundle *bundle;
    struct remote *pvs[ROLE_COUNT]; /* NULL for none */
    enum stage stage;
    double seconds;
    double received_before;
    double triggered_at;
    double last_busy_at;
    bool was_acquiring;
};

static double number(const struct camera *camera, enum role role, double without)
{
    return camera->pvs[role] ? remote_number(camera->pvs[role]) : without;
}

static bool is_in_state(const struct camera *camera, const char *word)
{
    return strcasecmp(remote_text(camera->pvs[STATE]), word) == 0;
}

static bool is_acquiring(const struct camera *camera)
{
    return number(camera, ACQUIRE, 0) != 0 || bundle_is_busy(camera->bundle);
}

static void set_number(struct camera *camera, enum role role, double wanted)
{
    if (camera->pvs[role])
        remote_command_number(camera->pvs[role], wanted);
}

static void set_text(struct camera *camera, enum role role, const char *text)
{
    struct value value = value_of_text(text);

    if (camera->pvs[role])
        remote_command(camera->pvs[role], &value);
    value_release(&value);
}

static void finish(struct camera *camera, const struct failure *failure)
{
    camera->stage = AT_REST;
    area_finished(camera->area, failure);
}

static int check_prepared(const struct camera *camera, struct failure *failure)
{
    if (number(camera, ACQUIRE, 0) != 0)
        return fail(failure, EBUSY, "someone else is acquiring with it");
    if (number(camera, PATH_EXISTS, 1) == 0)
        return fail(failure, EIO, "the IOC cannot see the directory: %s is 0",
                    remote_name(camera->pvs[PATH_EXISTS]));
    return 0;
}

static void prepared(void *owner, const struct failure *refusal)
{
    struct camera *camera = owner;
    struct failure failure;

    if (refusal || check_prepared(camera, &failure)) {
        finish(camera, refusal ? refusal : &failure);
        return;
    }
    camera->stage = ARMED;
    camera->received_before = number(camera, RECEIVED, 0);
    area_expose(camera->area, &(struct area_pass){camera->seconds, .self_timed = true});
}

/* The file is saved on request and not by AutoSave, so that an aborted frame leaves none. */
static void take(void *hardware, const struct area_order *order)
{
    struct camera *camera = hardware;
    const char *name = strrchr(order->path, '/') + 1;
    char *directory = text_copy_length(order->path, (size_t)(name - order->path));

    camera->stage = PREPARING;
    camera->seconds = order->seconds;
    bundle_begin(camera->bundle);
    set_number(camera, ACQUIRE_TIME, order->seconds);
    set_number(camera, IMAGE_MODE, 0);
    set_number(camera, NUM_IMAGES, 1);
    set_number(camera, ARRAY_CALLBACKS, 1);
    set_number(camera, BIN_X, order->binning);
    set_number(camera, BIN_Y, order->binning);
    set_number(camera, ENABLE, 1);
    set_number(camera, WRITE_MODE, 0);
    set_number(camera, AUTO_SAVE, 0);
    set_text(camera, FILE_PATH, directory);
    set_text(camera, FILE_NAME, name);
    set_text(camera, FILE_TEMPLATE, "%s%s");
    free(directory);
    bundle_await(camera->bundle, prepared);
}

static void trigger(void *hardware)
{
    struct camera *camera = hardware;

    camera->stage = EXPOSING;
    camera->triggered_at = clock_now();
    camera->was_acquiring = true;
    set_number(camera, ACQUIRE, 1);
}

static void read_out(void *hardware)
{
    struct camera *camera = hardware;

    camera->stage = READING;
    area_wake(camera->area);
}

static void abort_frame(void *hardware)
{
    struct camera *camera = hardware;

    bundle_begin(camera->bundle);
    remote_put_number(camera->pvs[ACQUIRE], 0);
    finish(camera, &HALT_ON_REQUEST.cause);
}

static void written(void *owner, const struct failure *refusal)
{
    struct camera *camera = owner;
    const struct remote *message = camera->pvs[WRITE_MESSAGE];
    struct failure failure;

    if (!refusal && number(camera, WRITE_STATUS, 0) != 0) {
        failure_set(&failure, EIO, "the IOC could not save the image: %s",
                    message ? remote_text(message) : "it gives no reason");
        refusal = &failure;
    }
    finish(camera, refusal);
}

static int check_exposure(const struct camera *camera, struct failure *failure)
{
    const double now = clock_now();

    if (bundle_refusal(camera->bundle))
        return failure_copy(failure, bundle_refusal(camera->bundle));
    if (is_acquiring(camera))
        return 0;
    if (is_in_state(camera, "Error"))
        return fail(failure, EIO, "the camera reports an error");
    if (is_in_state(camera, "Aborted") || is_in_state(camera, "Aborting") ||
        camera->last_busy_at - camera->triggered_at < LEAST_SHARE * camera->seconds)
        return fail(failure, ECANCELED, "the frame was stopped from elsewhere");
    if (number(camera, RECEIVED, 0) == camera->received_before &&
        now - camera->last_busy_at > epics_timeout())
        return fail(failure, EIO, "no image reached the file plugin: %s did not change",
                    remote_name(camera->pvs[RECEIVED]));
    return 0;
}

static void follow_frame(struct camera *camera)
{
    const bool acquiring = is_acquiring(camera);
    struct failure failure;

    if (acquiring || camera->was_acquiring)
        camera->last_busy_at = clock_now();
    camera->was_acquiring = acquiring;
    if (check_exposure(camera, &failure)) {
        finish(camera, &failure);
    } else if (camera->stage == EXPOSING && (!acquiring || is_in_state(camera, "Readout"))) {
        camera->stage = EXPOSED;
        area_exposed(camera->area);
    } else if (camera->stage == READING && !acquiring &&
               number(camera, RECEIVED, 0) != camera->received_before) {
        camera->stage = WRITING;
        set_number(camera, WRITE_FILE, 1);
        bundle_await(camera->bundle, written);
    }
}

static void poll_camera(void *hardware)
{
    const struct camera *camera = hardware;

    bundle_poll(camera->bundle, camera->stage == AT_REST ? INFINITY : BUNDLE_HEARTBEAT_SECONDS);
}

static void lost(void *owner, const struct failure *why)
{
    struct camera *camera = owner;

    camera->stage = AT_REST;
    area_lost(camera->area, why);
}

static long pixels(const struct camera *camera, enum role role)
{
    const double count = number(camera, role, 0);

    return count > 0 && count <= INT32_MAX ? (long)count : 0;
}

/* "Error" stays until the next frame, so it fails the frame that met it and bars no other. */
static void polled(void *owner)
{
    struct camera *camera = owner;

    if (is_in_state(camera, "Disconnected")) {
        lost(camera, &(struct failure){EHOSTDOWN, "the IOC has lost the camera"});
        return;
    }
    if (camera->stage >= EXPOSING && camera->stage <= READING)
        follow_frame(camera);
    area_report(camera->area, &(struct area_status){.busy = number(camera, ACQUIRE, 0) != 0,
                                                    .width = pixels(camera, WIDTH),
                                                    .height = pixels(camera, HEIGHT)});
}

static void changed(void *owner)
{
    const struct camera *camera = owner;

    area_wake(camera->area);
}

void epics_area_attach(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.destroy = free};
    static const struct bundle_events EVENTS = {changed, polled, lost};
    struct camera *camera = memory_new(1, sizeof *camera);

    camera->area = area;
    part_add(binding->device, NULL, &PART, camera);
    camera->bundle = bundle_new(binding, spec, &EVENTS, camera);
    area_keys_add(area, binding, spec, camera->bundle, camera->pvs);
    camera->driver = (struct area_driver){
        .abilities = camera->pvs[BIN_X] && camera->pvs[BIN_Y] ? AREA_CAN_BIN : 0,
        .overhead = OVERHEAD_SECONDS,
        .pushes = true,
        .take = take,
        .read_out = read_out,
        .abort = abort_frame,
        .poll = poll_camera,
        .trigger = trigger,
    };
    area_attach(area, &camera->driver, camera);
}
