#include "devices/area/series.h"

#include <math.h>
#include <stdlib.h>

#include "proto/text/number.h"

/* A shared disk may show an image, or all of it, only a while after the detector has written it. */
static const double IMAGE_PATIENCE = 5;
static const double IMAGE_RETRY = 0.05;

static bool driver_has_frame(const struct series *self)
{
    return self->stage >= SERIES_TAKING && self->stage <= SERIES_EXPOSING;
}

void series_show(const struct series *self, enum area_file index, double number)
{
    struct file *file = &self->area->files[index];

    if (file_number(file) != number)
        publish_number(file, number);
}

void series_show_time_left(const struct series *self)
{
    const double preset = self->area->detector->order.preset;
    const double now = self->stage == SERIES_EXPOSING ? exposure_seconds(&self->exposure) : 0;
    const double frames = (double)(order_frame_count(self->area) - self->frames_done);
    const double left = frames * preset - fmin(self->exposed + now, preset);

    series_show(self, AREA_TIME_LEFT,
                self->stage == SERIES_AT_REST ? 0 : number_round(fmax(left, 0), 3));
}

static void enter(struct series *self, enum series_stage stage, enum area_phase phase)
{
    self->stage = stage;
    series_show(self, AREA_PHASE, phase);
    series_show_time_left(self);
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
    enter(self, SERIES_AT_REST, AREA_IDLE);
}

static void end_when_safe(struct series *self)
{
    self->stage = SERIES_ENDING;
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
    enter(self, SERIES_JUDGING, AREA_PREPARING);
    storage_judge(self->storage);
}

static void end_frame(struct series *self)
{
    self->exposed = 0;
    series_show(self, AREA_FRAMES_DONE, (double)++self->frames_done);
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
    self->stage = SERIES_CLOSING;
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
    self->stage = SERIES_TAKING;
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
        self->counts[CHANNEL_TOTAL] += storage->counts.total;
        self->counts[CHANNEL_NET] += storage->counts.net;
    }
    if (storage->width > 0) {
        series_show(self, AREA_WIDTH, (double)storage->width);
        series_show(self, AREA_HEIGHT, (double)storage->height);
    }
    self->counts[CHANNEL_IMAGE] = (double)storage->number;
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

    if (self->stage == SERIES_JUDGING)
        judged(self);
    else if (self->stage == SERIES_INSPECTING)
        inspected(self);
    else if (self->stage == SERIES_SALVAGING)
        salvaged(self, self->storage->found);
}

static void exposure_rested(void *owner)
{
    struct series *self = owner;
    const struct area *area = self->area;

    if (self->stage == SERIES_ENDING) {
        end_when_safe(self);
    } else if (self->stage == SERIES_CLOSING) {
        take_frame(self);
    } else if (self->stage == SERIES_MOVING && !self->failure.code) {
        self->stage = SERIES_TAKING;
        area->driver->prepared(area->hardware);
    } else if (self->stage == SERIES_EXPOSING && !self->failure.code) {
        const bool counts = !self->exposure.pass.dark || self->frame.order.type == AREA_DARK;

        self->exposed += counts ? self->exposure.pass.seconds : 0;
        enter(self, SERIES_TAKING, AREA_READING);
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

    if (self->stage != SERIES_TAKING || self->failure.code)
        return;
    enter(self, SERIES_MOVING, AREA_PREPARING);
    exposure_move(&self->exposure, angle);
}

void area_expose(struct area *area, const struct area_pass *pass)
{
    struct series *self = area->series;
    struct area_pass own = *pass;

    if (self->stage != SERIES_TAKING || self->failure.code)
        return;
    own.dark = pass->dark || !self->exposure.setup.needs_opening;
    self->stage = SERIES_EXPOSING;
    exposure_start(&self->exposure, &own);
    series_show(self, AREA_PHASE, AREA_EXPOSING);
}

void area_exposed(struct area *area)
{
    if (area->series->stage == SERIES_EXPOSING)
        exposure_end(&area->series->exposure);
}

void area_finished(struct area *area, const struct failure *failure)
{
    static const struct failure EARLY = {EIO, "the detector ended the frame before its exposure"};
    struct series *self = area->series;

    if (!driver_has_frame(self))
        return;
    if (!failure && self->stage != SERIES_TAKING)
        failure = &EARLY;
    self->stage = failure ? SERIES_SALVAGING : SERIES_INSPECTING;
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

/* The count has been ended over our heads, as when the link is lost. */
static void cut_short(void *owner, const struct failure *why)
{
    struct series *self = owner;
    const bool had_frame = driver_has_frame(self);

    self->stage = SERIES_ENDING;
    give_up(self, why ? why : &HALT_ON_REQUEST.cause);
    if (had_frame && beamline_is_running())
        self->area->driver->abort(self->area->hardware);
    come_to_rest(self);
}

void series_clear(struct series *self)
{
    for (size_t i = 0; i < CHANNEL_COUNT; i++)
        self->counts[i] = 0;
    self->frames_done = 0;
    series_show(self, AREA_FRAMES_DONE, 0);
}

void series_start(struct series *self, const struct count_order *order)
{
    struct detector *detector = self->area->detector;
    struct exposure_setup setup;

    self->accepted = false;
    self->failure.code = 0;
    if (order_exposure(self->area, &order->caller, &setup, &self->failure) ||
        exposure_claim(&self->exposure, &setup, &self->failure)) {
        accept_once(self);
        return;
    }
    series_clear(self);
    storage_abandon(self->storage);
    self->storage = order_storage(self->area, &order->caller);
    self->storage->done = storage_done;
    self->storage->owner = self;
    activity_wait(&detector->activity, ACTIVITY_ENDED, &self->end_waiter, cut_short, self);
    begin_frame(self);
}

void series_stop(struct series *self)
{
    if (self->stage == SERIES_AT_REST) {
        self->area->driver->abort(self->area->hardware);
        return;
    }
    give_up(self, &HALT_ON_REQUEST.cause);
    accept_once(self);
}

struct series *series_new(struct area *area)
{
    static const struct exposure_events EVENTS = {exposure_rested, give_up, exposure_opened};
    struct series *self = memory_new(1, sizeof *self);

    self->area = area;
    self->exposure =
        (struct exposure){.events = &EVENTS, .owner = self, .holder = area->detector->device->name};
    return self;
}

void series_free(struct series *self)
{
    if (!self)
        return;
    storage_abandon(self->storage);
    free(self);
}
