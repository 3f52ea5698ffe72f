/* The stream of samples, which arrives unasked. */
#include "devices/drivers/tetramm/tetramm.h"
#include "proto/text/number.h"

enum {
    BURST_MAX = 256
};

struct pending {
    struct currents samples[BURST_MAX];
    size_t count;
};

static void watch_stream(void *owner)
{
    struct tetramm *self = owner;
    const double timeout = controller_timeout(self->controller);
    const double deadline = self->heard_at + self->clock.period + timeout;

    if (clock_now() < deadline)
        timer_start_at(&self->watchdog, deadline, watch_stream, self);
    else
        controller_drop(self->controller, "no sample within %s s", number_format(timeout).text);
}

void tetramm_begin_stream(struct tetramm *self)
{
    self->streaming = true;
    self->decoder =
        (struct tetramm_decoder){.inputs = (size_t)file_number(&self->files[TETRAMM_INPUTS])};
    self->heard_at = clock_now();
    sample_clock_start(&self->clock, tetramm_period(self), self->heard_at);
    watch_stream(self);
}

static void hand_over(struct tetramm *self, struct pending *pending)
{
    if (pending->count == 0)
        return;

    const struct burst burst = {
        .samples = pending->samples,
        .count = pending->count,
        .first_time = sample_clock_advance(&self->clock, pending->count),
        .period = self->clock.period,
        .spacing = self->clock.spacing,
    };
    pending->count = 0;
    self->heard_at = clock_now();
    electrometer_take(self->electrometer, &burst);
    requests_finish(&self->served, NULL);
}

static void take_frame(struct tetramm *self, const struct tetramm_frame *frame,
                       struct pending *pending)
{
    if (frame->type == TETRAMM_SAMPLE) {
        for (size_t i = 0; i < QUADRANTS; i++)
            pending->samples[pending->count].of[i] = frame->amperes[i] * self->units_per_ampere;
        pending->count++;
    }
    if (frame->type != TETRAMM_SAMPLE || pending->count == BURST_MAX)
        hand_over(self, pending);
    if (frame->type == TETRAMM_DAMAGED) {
        sample_clock_advance(&self->clock, frame->lost);
        electrometer_gap(self->electrometer, frame->lost);
    } else if (frame->type == TETRAMM_STOPPED) {
        controller_drop(self->controller, "it has stopped its stream");
    }
}

size_t tetramm_take_stream(struct controller *controller, const uint8_t *bytes, size_t length)
{
    struct tetramm *self = controller->session;
    const double arrival = clock_now();
    struct pending pending;
    size_t used = 0;

    pending.count = 0;
    while (self->streaming) {
        const struct tetramm_frame frame =
            tetramm_decode(&self->decoder, bytes + used, length - used);

        take_frame(self, &frame, &pending);
        used += frame.length;
        if (frame.type == TETRAMM_INCOMPLETE) {
            sample_clock_steer(&self->clock, arrival);
            return used;
        }
    }
    return length;
}
