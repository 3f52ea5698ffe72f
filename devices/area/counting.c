/* A series as its detector sees it: one count. */
#include "devices/area/series.h"
#include "proto/text/number.h"

/* For each frame's shutter, run-up and disk. */
static const double FRAME_ALLOWANCE = 10;

bool area_is_busy(const struct area *area)
{
    return area->detector->activity.busy;
}

void area_report(struct area *area, const struct area_status *status)
{
    struct series *self = area->series;
    const bool is_ours = area_is_busy(area);
    const size_t first = area->is_tiff ? CHANNEL_TOTAL : CHANNEL_IMAGE;

    self->hardware_is_busy = status->busy && self->stage == SERIES_AT_REST;
    if (status->width > 0) {
        series_show(self, AREA_WIDTH, (double)status->width);
        series_show(self, AREA_HEIGHT, (double)status->height);
    }
    series_show_time_left(self);
    detector_report(area->detector,
                    &(struct detector_reading){
                        .counts = self->counts + first,
                        .dim = CHANNEL_COUNT - first,
                        .counting = is_ours ? self->stage != SERIES_AT_REST : status->busy,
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

static void start(void *hardware, const struct count_order *order)
{
    series_start(hardware, order);
}

static void clear(void *hardware)
{
    struct series *self = hardware;

    series_clear(self);
    detector_accepted(self->area->detector, NULL);
}

static void stop(void *hardware)
{
    series_stop(hardware);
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

void series_attach(struct series *self)
{
    self->as_driver = (struct detector_driver){
        .start = start,
        .clear = clear,
        .stop = stop,
        .poll = poll_driver,
        .check = check,
        .overhead = overhead,
        .pushes = self->area->driver->pushes,
    };
    detector_attach(self->area->detector, &self->as_driver, self);
}
