/* marccd's remote mode. Commands are not answered, so each step is followed in the status word. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/list.h"
#include "devices/drivers/marccd/recipe.h"
#include "devices/drivers/tenant.h"
#include "proto/marccd.h"

static const double POLL_SECONDS = 0.01;

/* A command may take this long to show in the status word, and a quick one may never be seen. */
static const double REACTION_SECONDS = 0.5;

enum {
    OWN_SHUTTER,
    BACKGROUND_AGE
};

enum waiting {
    FOR_NOTHING, /* there is no frame */
    FOR_STEP,
    FOR_BEAM,
    FOR_AXIS,
    FOR_ABORT,
};

struct camera {
    struct controller *controller;
    struct area *area;
    struct file *files;
    struct recipe recipe;
    size_t step;
    enum waiting waiting;
    struct failure failure; /* for which the frame is being aborted */
    unsigned unsent;        /* while commands are, the status word is about the past */
    double sent_at;
    bool seen_at_work;
    struct timer next_poll;
    struct marccd_pair size; /* these two are from the greeting */
    struct marccd_pair binning;
    long background_binning; /* 0 while there is no background */
    double background_at;
};

static void wake(void *owner)
{
    const struct camera *camera = owner;

    area_wake(camera->area);
}

static void command_sent(void *owner, const struct link_reply *reply)
{
    struct camera *camera = owner;

    (void)reply;
    camera->unsent--;
    camera->sent_at = clock_now();
    wake(camera);
}

static void command(struct camera *camera, enum link_class class, const char *text)
{
    char *line = text_format("%s\n", text);

    camera->unsent++;
    camera->seen_at_work = false;
    link_send(
        camera->controller->link,
        &(struct link_message){line, strlen(line), class, .done = command_sent, .owner = camera});
    free(line);
}

static void set_own_shutter(struct camera *camera, bool open)
{
    if (file_flag(&camera->files[OWN_SHUTTER]))
        command(camera, open ? LINK_START : LINK_STOP, open ? "shutter,1" : "shutter,0");
}

static void finish(struct camera *camera, const struct failure *failure)
{
    camera->waiting = FOR_NOTHING;
    recipe_free(&camera->recipe);
    area_finished(camera->area, failure);
}

static void abandon(struct camera *camera, const struct failure *why)
{
    if (camera->waiting != FOR_NOTHING && camera->waiting != FOR_ABORT) {
        camera->waiting = FOR_ABORT;
        camera->failure = *why;
    }
    set_own_shutter(camera, false);
    command(camera, LINK_STOP, "abort");
}

static void next_step(struct camera *camera);

static void begin_step(struct camera *camera)
{
    const struct recipe *recipe = &camera->recipe;
    const struct step *step = &recipe->steps[camera->step];

    if (step->action == STEP_EXPOSE) {
        camera->waiting = FOR_BEAM;
        if (!recipe->pass.dark)
            set_own_shutter(camera, true);
        area_expose(camera->area, &recipe->pass);
    } else if (step->action == STEP_REWIND) {
        camera->waiting = FOR_AXIS;
        area_prepare(camera->area, recipe->start_angle);
    } else if (step->action == STEP_HAVE_BACKGROUND) {
        camera->background_binning = recipe->binning;
        camera->background_at = clock_now();
        next_step(camera);
    } else {
        /* Half a background is none. */
        if (strcmp(step->command, "readout,1") == 0)
            camera->background_binning = 0;
        camera->waiting = FOR_STEP;
        command(camera, LINK_START, step->command);
    }
}

static void next_step(struct camera *camera)
{
    if (++camera->step < camera->recipe.count)
        begin_step(camera);
    else
        finish(camera, NULL);
}

static int check_step(const struct step *step, uint32_t status, struct failure *failure)
{
    static const char *const TASKS[MARCCD_FIELD_COUNT] = {
        [MARCCD_ACQUIRE] = "start", [MARCCD_READ] = "read",         [MARCCD_CORRECT] = "correct",
        [MARCCD_WRITE] = "write",   [MARCCD_DEZINGER] = "dezinger",
    };

    for (enum marccd_field task = MARCCD_ACQUIRE; task < MARCCD_FIELD_COUNT; task++) {
        if ((step->tasks & (1U << task)) && (marccd_field(status, task) & MARCCD_FAILED))
            return fail(failure, EIO, "marccd failed to %s the frame (status 0x%x)", TASKS[task],
                        status);
    }
    if (marccd_field(status, MARCCD_SERVER) == MARCCD_REFUSED)
        return fail(failure, EIO, "marccd refused the command %.*s",
                    (int)strcspn(step->command, ","), step->command);
    return 0;
}

static bool is_integrating(uint32_t status)
{
    return marccd_field(status, MARCCD_ACQUIRE) & MARCCD_EXECUTING;
}

static void follow_step(struct camera *camera, uint32_t status)
{
    const struct step *step = &camera->recipe.steps[camera->step];
    const double waited = clock_now() - camera->sent_at;
    const unsigned server = marccd_field(status, MARCCD_SERVER);
    struct failure failure;

    if (server >= MARCCD_INTERPRETING)
        return;
    if (step->action == STEP_SET ? server != MARCCD_REFUSED
                                 : step->action == STEP_START && is_integrating(status)) {
        next_step(camera);
        return;
    }
    camera->seen_at_work =
        camera->seen_at_work || (marccd_is_busy(status) && !is_integrating(status));
    if (!camera->seen_at_work && waited < REACTION_SECONDS)
        return;
    if (marccd_is_busy(status) && server != MARCCD_REFUSED)
        return;
    if (check_step(step, status, &failure))
        abandon(camera, &failure);
    else if (step->action == STEP_WORK)
        next_step(camera);
    else if (waited > controller_timeout(camera->controller))
        abandon(camera, &(struct failure){EIO, "marccd did not start to integrate"});
}

static void follow_frame(struct camera *camera, uint32_t status)
{
    if (camera->waiting == FOR_STEP)
        follow_step(camera, status);
    else if (camera->waiting == FOR_ABORT && !marccd_is_busy(status))
        finish(camera, &camera->failure);
    else if (camera->waiting == FOR_BEAM && !is_integrating(status))
        abandon(camera, &(struct failure){ECANCELED, "the exposure was ended from elsewhere"});
    if (camera->waiting == FOR_STEP || camera->waiting == FOR_ABORT ||
        marccd_field(status, MARCCD_SERVER) >= MARCCD_INTERPRETING)
        timer_start(&camera->next_poll, POLL_SECONDS, wake, camera);
}

static void take_status(void *owner, const struct link_reply *reply)
{
    struct camera *camera = owner;
    uint32_t status = 0;

    if (reply->failure)
        return;
    if (!marccd_parse_status(reply->bytes, reply->length, &status)) {
        controller_drop_garbled(camera->controller, reply);
        return;
    }
    if (camera->unsent == 0)
        follow_frame(camera, status);
    area_report(camera->area, &(struct area_status){.busy = marccd_is_busy(status)});
}

static void ask(struct camera *camera, enum link_class class, const char *line, link_framer *frame,
                void (*done)(void *owner, const struct link_reply *reply))
{
    link_send(camera->controller->link, &(struct link_message){line, strlen(line), class, frame,
                                                               .done = done, .owner = camera});
}

static void poll_camera(void *hardware)
{
    ask(hardware, LINK_POLL, "get_state\n", marccd_frame, take_status);
}

static void take(void *hardware, const struct area_order *order)
{
    struct camera *camera = hardware;
    const bool is_old =
        clock_now() - camera->background_at > file_number(&camera->files[BACKGROUND_AGE]);

    recipe_free(&camera->recipe);
    recipe_write(&camera->recipe, order, camera->background_binning != order->binning || is_old);
    camera->step = 0;
    begin_step(camera);
}

static void read_out(void *hardware)
{
    struct camera *camera = hardware;

    if (camera->waiting != FOR_BEAM)
        return;
    /* Not as a stop, which would cancel an opening that is still queued and so lose the beam. */
    if (file_flag(&camera->files[OWN_SHUTTER]))
        command(camera, LINK_COMMAND, "shutter,0");
    next_step(camera);
}

static void prepared(void *hardware)
{
    struct camera *camera = hardware;

    if (camera->waiting == FOR_AXIS)
        next_step(camera);
}

static void abort_frame(void *hardware)
{
    abandon(hardware, &(struct failure){ECANCELED, "the frame was abandoned"});
}

static int check(void *hardware, const struct area_order *order, struct failure *failure)
{
    (void)hardware;
    if (order->binning > 8 || (order->binning & (order->binning - 1)))
        return fail(failure, ERANGE, "marccd bins by 1, 2, 4 or 8, not by %d", order->binning);
    return 0;
}

static bool take_pair(struct camera *camera, const struct link_reply *reply,
                      struct marccd_pair *pair)
{
    if (reply->failure)
        return false;
    if (marccd_parse_pair(reply->bytes, reply->length, pair))
        return true;
    controller_drop_garbled(camera->controller, reply);
    return false;
}

static void take_background_size(void *owner, const struct link_reply *reply)
{
    struct camera *camera = owner;
    struct marccd_pair size;

    if (!take_pair(camera, reply, &size))
        return;
    camera->background_binning = size.x > 0 && size.x == camera->size.x ? camera->binning.x : 0;
    camera->background_at = clock_now();
    controller_ready(camera->controller);
}

static void take_binning(void *owner, const struct link_reply *reply)
{
    struct camera *camera = owner;

    if (take_pair(camera, reply, &camera->binning))
        ask(camera, LINK_NEXT, "get_size_bkg\n", marccd_frame, take_background_size);
}

static void take_size(void *owner, const struct link_reply *reply)
{
    struct camera *camera = owner;

    if (take_pair(camera, reply, &camera->size))
        ask(camera, LINK_NEXT, "get_bin\n", marccd_frame, take_binning);
}

/* Throws away a late status word. */
static ssize_t frame_pair(const uint8_t *bytes, size_t length, void *context)
{
    const ssize_t line = marccd_frame(bytes, length, context);
    uint32_t status = 0;

    return line > 0 && marccd_parse_status(bytes, (size_t)line, &status) ? -line : line;
}

static void greet(struct controller *controller)
{
    ask(controller->session, LINK_NEXT, "get_size\n", frame_pair, take_size);
}

static void down(struct controller *controller)
{
    struct camera *camera = controller->session;

    camera->waiting = FOR_NOTHING;
}

static const struct attribute CAMERA_FILES[] = {
    [OWN_SHUTTER] = {"own_shutter", TYPE_FLAG, ATTR_FIXED,
                     .help = "have marccd open the shutter that is wired to the detector"},
    [BACKGROUND_AGE] = {"background_age", TYPE_NUMBER, ATTR_SETTING | ATTR_OR_NONE, "s",
                        "a background older than this is renewed before the next frame, or none",
                        .initial = INFINITY, .most = 1e9},
};

static void destroy(void *owner)
{
    struct camera *camera = owner;

    timer_stop(&camera->next_poll);
    recipe_free(&camera->recipe);
    free(camera);
}

static void attach_area(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(CAMERA_FILES), .destroy = destroy};
    static const struct area_driver DRIVER = {
        .abilities = AREA_CAN_BACKGROUND | AREA_CAN_RAW | AREA_CAN_DEZINGER | AREA_CAN_BIN,
        .overhead = 90,
        .take = take,
        .read_out = read_out,
        .abort = abort_frame,
        .poll = poll_camera,
        .check = check,
        .prepared = prepared,
    };

    if (!tenant_check_vacancy(binding, spec))
        return;

    struct camera *camera = memory_new(1, sizeof *camera);
    camera->controller = binding->controller;
    camera->area = area;
    camera->files = spec_add_part(spec, binding->device, NULL, &PART, camera)->files;
    tenant_move_in(binding, camera);
    area_attach(area, &DRIVER, camera);
    area_set_format(area, ".tif", true);
}

static const struct protocol PROTOCOL = {.timeout = 5, .greet = greet, .down = down};

const struct driver MARCCD_DRIVER = {
    .name = "marccd",
    .protocol = &PROTOCOL,
    .attach_area = attach_area,
};
