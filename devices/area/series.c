#include "devices/area/series.h"

#include <math.h>
#include <stdlib.h>

#include "devices/area/order.h"
#include "proto/text/number.h"

/* A shared disk may show an image, or all of it, only a while after the detector has written it. */
static const double IMAGE_PATIENCE = 5;
static const double IMAGE_RETRY = 0.05;

/* For each frame's shutter, run-up and disk. */
static const double FRAME_ALLOWANCE = 10;

enum stage {
    AT_REST,
    JUDGING,
    CLOSING,
    TAKING, /* from here to EXPOSING the driver has the frame */
    MOVING,
    EXPOSING,
    INSPECTING,
    SALVAGING,
    ENDING, /* waiting for the shutter and the axis */
};

enum channel {
    TOTAL,
    NET,
    IMAGE,
    CHANNEL_COUNT
};

struct series {
    struct area *area;
    enum stage stage;
    struct storage *storage;
    struct exposure exposure;
    struct frame_order frame;
    struct failure failure; /* the first */
    struct waiter end_waiter;
    struct timer retry;
    bool accepted;
    bool hardware_is_busy;
    long frames_done;
    double exposed; /* in the earlier passes of this frame */
    double image_deadline;
    double counts[CHANNEL_COUNT];
};

static bool driver_has_frame(const struct series *self)
{
    return self->stage >= TAKING && self->stage <= EXPOSING;
}

static void show(const struct series *self, enum area_file index, double number)
{
    struct file *file = &self->area->files[index];

    if (file_number(file) != number)
        publish_number(file, number);
}

static void show_time_left(const struct series *self)
{
    const double preset = self->area->detector->order.preset;
    const double now = self->stage == EXPOSING ? exposure_seconds(&self->exposure) : 0;
    const double frames = (double)(order_frame_count(self->area) - self->frames_done);
    const double left = frames * preset - fmin(self->exposed + now, preset);

    show(self, AREA_TIME_LEFT, self->stage == AT_REST ? 0 : number_round(fmax(left, 0), 3));
}

static void enter(struct series *self, enum stage stage, enum area_phase phase)
{
    self->stage = stage;
    show(self, AREA_PHASE, phase);
    show_time_left(self);
}

static void accept_once(struct series *self)
{
    if (!self->accepted)
        detector_accepted(self->area->detector, self->failure.code ? &self->failure : NULL);
    self->accepted = true;
}

static void come_to_rest(struct series *self)
{
    timer_stop(&self->retry);
    waiter_stop(&self->end_waiter);
    exposure_release(&self->exposure);
    order_free(&self->frame);
    enter(self, AT_REST, AREA_IDLE);
}

static void end_when_safe(struct series *self)
{
    self->stage = ENDING;
    if (self->exposure.busy)
        return;
    come_to_rest(self);
    accept_once(self);
    detector_wake(self->area->detector);
}

static void give_up(void *owner, const struct failure *why)
{
    struct series *self = owner;

    if (self->failure.code)
        return;
    failure_copy(&self->failure, why);
    exposure_abort(&self->exposure, why);
    if (driver_has_frame(self))
        self->area->driver->abort(self->area->hardware);
}

static void begin_frame(struct series *self)
{
    const struct area *area = self->area;
    const long names = self->frames_done == 0 ? order_frame_count(area) : 1;

    self->exposed = 0;
    self->storage->number = (long)file_number(&area->files[AREA_SEQUENCE]);
    self->storage->names_ahead = order_makes_files(area) ? names : 0;
    enter(self, JUDGING, AREA_PREPARING);
    storage_judge(self->storage);
}

static void end_frame(struct series *self)
{
    self->exposed = 0;
    show(self, AREA_FRAMES_DONE, (double)++self->frames_done);
    if (self->failure.code || self->frames_done == order_frame_count(self->area))
        end_when_safe(self);
    else
        begin_frame(self);
}

static void judged(struct series *self)
{
    if (self->storage->failure.code)
        give_up(self, &self->storage->failure);
    if (self->failure.code) {
        end_when_safe(self);
        return;
    }
    accept_once(self);
    self->stage = CLOSING;
    exposure_close(&self->exposure);
}

static void take_frame(struct series *self)
{
    const struct area *area = self->area;
    struct failure failure;

    order_free(&self->frame);
    if (order_frame(area, self->storage->directory, area->detector->order.preset, &self->frame,
                    &failure))
        give_up(self, &failure);
    if (self->failure.code) {
        end_when_safe(self);
        return;
    }
    self->frame.order.index = self->frames_done;
    self->frame.order.user = &self->storage->user;
    self->stage = TAKING;
    area->driver->take(area->hardware, &self->frame.order);
}

static void use_up_number(const struct series *self)
{
    setting_store_lazily(&self->area->files[AREA_SEQUENCE],
                         value_of_number((double)self->storage->number + 1));
}

static void record_image(struct series *self)
{
    const struct storage *storage = self->storage;

    if (!storage->failure.code) {
        self->counts[TOTAL] += storage->counts.total;
        self->counts[NET] += storage->counts.net;
    }
    if (storage->width > 0) {
        show(self, AREA_WIDTH, (double)storage->width);
        show(self, AREA_HEIGHT, (double)storage->height);
    }
    self->counts[IMAGE] = (double)storage->number;
    use_up_number(self);
    publish_text(&self->area->files[AREA_LAST_FILE], self->frame.path);
}

static void inspect(void *owner)
{
    const struct series *self = owner;

    storage_inspect(self->storage);
}

static void inspected(struct series *self)
{
    const struct storage *storage = self->storage;

    if (storage->failure.code == EIO && !self->failure.code && clock_now() < self->image_deadline) {
        timer_start(&self->retry, IMAGE_RETRY, inspect, self);
        return;
    }
    if (storage->failure.code)
        give_up(self, &storage->failure);
    if (storage->found) {
        record_image(self);
        end_frame(self);
    } else {
        end_when_safe(self);
    }
}

/* What a failed frame has left is no image to go by, but it must not bar the next. */
static void salvaged(struct series *self, bool left_a_file)
{
    if (left_a_file)
        use_up_number(self);
    end_when_safe(self);
}

static void storage_done(void *owner)
{
    struct series *self = owner;

    if (self->stage == JUDGING)
        judged(self);
    else if (self->stage == INSPECTING)
        inspected(self);
    else if (self->stage == SALVAGING)
        salvaged(self, self->storage->found);
}

static void exposure_rested(void *owner)
{
    struct series *self = owner;
    const struct area *area = self->area;

    if (self->stage == ENDING) {
        end_when_safe(self);
    } else if (self->stage == CLOSING) {
        take_frame(self);
    } else if (self->stage == MOVING && !self->failure.code) {
        self->stage = TAKING;
        area->driver->prepared(area->hardware);
    } else if (self->stage == EXPOSING && !self->failure.code) {
        const bool counts = !self->exposure.pass.dark || self->frame.order.type == AREA_DARK;

        self->exposed += counts ? self->exposure.pass.seconds : 0;
        enter(self, TAKING, AREA_READING);
        area->driver->read_out(area->hardware);
    }
}

static void exposure_opened(void *owner)
{
    const struct series *self = owner;

    self->area->driver->trigger(self->area->hardware);
}

void area_prepare(struct area *area, double angle)
{
    struct series *self = area->series;

    if (self->stage != TAKING || self->failure.code)
        return;
    enter(self, MOVING, AREA_PREPARING);
    exposure_move(&self->exposure, angle);
}

void area_expose(struct area *area, const struct area_pass *pass)
{
    struct series *self = area->series;
    struct area_pass own = *pass;

    if (self->stage != TAKING || self->failure.code)
        return;
    own.dark = pass->dark || !self->exposure.setup.needs_opening;
    self->stage = EXPOSING;
    exposure_start(&self->exposure, &own);
    show(self, AREA_PHASE, AREA_EXPOSING);
}

void area_exposed(struct area *area)
{
    if (area->series->stage == EXPOSING)
        exposure_end(&area->series->exposure);
}

void area_finished(struct area *area, const struct failure *failure)
{
    static const struct failure EARLY = {EIO, "the detector ended the frame before its exposure"};
    struct series *self = area->series;

    if (!driver_has_frame(self))
        return;
    if (!failure && self->stage != TAKING)
        failure = &EARLY;
    self->stage = failure ? SALVAGING : INSPECTING;
    if (failure) {
        give_up(self, failure);
        if (order_makes_files(area) && failure->code != EINPROGRESS)
            inspect(self);
        else
            salvaged(self, order_makes_files(area));
    } else if (order_makes_files(area)) {
        self->image_deadline = clock_now() + IMAGE_PATIENCE;
        inspect(self);
    } else {
        end_frame(self);
    }
}

bool area_is_busy(const struct area *area)
{
    return area->detector->activity.busy;
}

void area_report(struct area *area, const struct area_status *status)
{
    struct series *self = area->series;
    const bool is_ours = area_is_busy(area);
    const size_t first = area->is_tiff ? TOTAL : IMAGE;

    self->hardware_is_busy = status->busy && self->stage == AT_REST;
    if (status->width > 0) {
        show(self, AREA_WIDTH, (double)status->width);
        show(self, AREA_HEIGHT, (double)status->height);
    }
    show_time_left(self);
    detector_report(area->detector,
                    &(struct detector_reading){
                        .counts = self->counts + first,
                        .dim = CHANNEL_COUNT - first,
                        .counting = is_ours ? self->stage != AT_REST : status->busy,
                        .fault = status->fault,
                        .elapsed = number_round(clock_now() - area->detector->started_at, 6),
                        .failure = self->failure.code ? &self->failure : NULL,
                    });
    if (is_ours && !area_is_busy(area) && status->busy)
        detector_wake(area->detector);
}

void area_lost(struct area *area, const struct failure *why)
{
    detector_lost(area->detector, why);
}

void area_wake(struct area *area)
{
    detector_wake(area->detector);
}

/* The count has been ended over our heads, as when the link is lost. */
static void cut_short(void *owner, const struct failure *why)
{
    struct series *self = owner;
    const bool had_frame = driver_has_frame(self);

    self->stage = ENDING;
    give_up(self, why ? why : &HALT_ON_REQUEST.cause);
    if (had_frame)
        self->area->driver->abort(self->area->hardware);
    come_to_rest(self);
}

static void zero_counts(struct series *self)
{
    for (size_t i = 0; i < CHANNEL_COUNT; i++)
        self->counts[i] = 0;
    self->frames_done = 0;
    show(self, AREA_FRAMES_DONE, 0);
}

static void start(void *hardware, const struct count_order *order)
{
    struct series *self = hardware;
    struct detector *detector = self->area->detector;
    struct exposure_setup setup;

    self->accepted = false;
    self->failure.code = 0;
    if (order_exposure(self->area, &order->caller, &setup, &self->failure) ||
        exposure_claim(&self->exposure, &setup, &self->failure)) {
        accept_once(self);
        return;
    }
    zero_counts(self);
    storage_abandon(self->storage);
    self->storage = order_storage(self->area, &order->caller);
    self->storage->done = storage_done;
    self->storage->owner = self;
    activity_wait(&detector->activity, ACTIVITY_ENDED, &self->end_waiter, cut_short, self);
    begin_frame(self);
}

static void clear(void *hardware)
{
    struct series *self = hardware;

    zero_counts(self);
    detector_accepted(self->area->detector, NULL);
}

static void stop(void *hardware)
{
    struct series *self = hardware;

    if (self->stage == AT_REST) {
        self->area->driver->abort(self->area->hardware);
        return;
    }
    give_up(self, &HALT_ON_REQUEST.cause);
    accept_once(self);
}

static void poll_driver(void *hardware)
{
    const struct series *self = hardware;

    self->area->driver->poll(self->area->hardware);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    const struct series *self = hardware;

    if (self->hardware_is_busy)
        return fail(failure, EBUSY, "the detector is still busy");
    if (self->storage && self->storage->busy)
        return fail(failure, EBUSY, "the disk has yet to answer about the last image");
    return order_check(self->area, order, failure);
}

static double overhead(void *hardware, const struct count_order *order)
{
    const struct area *area = ((const struct series *)hardware)->area;
    const double delays =
        file_number(&area->files[AREA_OPEN_DELAY]) + file_number(&area->files[AREA_CLOSE_DELAY]);
    const double frame = 2 * (order->preset + delays) + area->driver->overhead + FRAME_ALLOWANCE;

    return (double)order_frame_count(area) * frame;
}

struct series *series_new(struct area *area)
{
    static const struct exposure_events EVENTS = {exposure_rested, give_up, exposure_opened};
    static const struct detector_driver POLLED = {start, clear,    stop,           poll_driver,
                                                  check, overhead, .pushes = false};
    static const struct detector_driver PUSHING = {start, clear,    stop,          poll_driver,
                                                   check, overhead, .pushes = true};
    struct series *self = memory_new(1, sizeof *self);

    self->area = area;
    self->exposure =
        (struct exposure){.events = &EVENTS, .owner = self, .holder = area->detector->device->name};
    detector_attach(area->detector, area->driver->pushes ? &PUSHING : &POLLED, self);
    return self;
}

void series_free(struct series *self)
{
    if (!self)
        return;
    storage_abandon(self->storage);
    free(self);
}
