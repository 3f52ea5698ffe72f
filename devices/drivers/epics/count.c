#include "devices/drivers/epics/count.h"

#include <math.h>

static bool is_counting(const struct record_count *count)
{
    return remote_number(count->active) != 0 || (count->ours && bundle_is_busy(count->bundle));
}

static bool has_begun(const struct record_count *count)
{
    return remote_number(count->elapsed) != count->elapsed_before;
}

static void started(void *owner, const struct failure *refusal)
{
    struct record_count *count = owner;

    count->ours = !refusal;
    detector_accepted(count->detector, refusal);
}

static void prepared(void *owner, const struct failure *refusal)
{
    static const struct failure BUSY = {EBUSY, "someone else is counting with it"};
    struct record_count *count = owner;

    if (!refusal && count->stopped)
        refusal = &HALT_ON_REQUEST.cause;
    if (!refusal && remote_number(count->active) != 0)
        refusal = &BUSY;
    if (refusal) {
        detector_accepted(count->detector, refusal);
        return;
    }
    count->elapsed_before = remote_number(count->elapsed);
    remote_command_number(count->start, 1);
    bundle_confirm(count->bundle, started);
}

void record_count_prepare(struct record_count *count)
{
    count->stopped = false;
    bundle_begin(count->bundle);
}

void record_count_start(struct record_count *count)
{
    bundle_confirm(count->bundle, prepared);
}

void record_count_poll(void *hardware)
{
    const struct record_count *count = hardware;
    const bool counting = is_counting(count);

    if (counting != count->was_counting || (count->ours && !counting))
        bundle_poll(count->bundle, 0);
    else
        bundle_poll(count->bundle, counting ? BUNDLE_HEARTBEAT_SECONDS : INFINITY);
}

void record_count_lost(void *owner, const struct failure *why)
{
    struct record_count *count = owner;

    count->ours = false;
    count->stopped = true;
    detector_lost(count->detector, why);
}

struct detector_reading record_count_reading(struct record_count *count, bool reached)
{
    const struct failure *refusal = bundle_refusal(count->bundle);
    struct detector_reading reading = {.counting = is_counting(count),
                                       .elapsed = remote_number(count->elapsed)};

    count->was_counting = reading.counting;
    if (!count->ours || reading.counting)
        return reading;
    reading.failure = has_begun(count) ? NULL : refusal;
    reading.interrupted = refusal || !reached;
    return reading;
}

void record_count_reported(struct record_count *count)
{
    count->ours = count->ours && count->detector->activity.busy;
}

int record_count_check(void *hardware, const struct count_order *order, struct failure *failure)
{
    const struct record_count *count = hardware;

    if (order->preset <= 0)
        return fail(failure, ERANGE, "the record would take a preset of 0 to mean no end");
    if (count->was_counting)
        return fail(failure, EBUSY, "someone else is counting with it");
    return 0;
}
