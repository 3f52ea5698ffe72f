#include "devices/drivers/epics/count.h"

#include "devices/core/activity.h"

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

static void start(void *hardware, const struct count_order *order)
{
    struct record_count *count = hardware;

    count->stopped = false;
    bundle_begin(count->bundle);
    count->type->put_presets(count, order);
    bundle_confirm(count->bundle, prepared);
}

static void clear(void *hardware)
{
    struct record_count *count = hardware;

    count->type->clear(count);
}

static void stop(void *hardware)
{
    struct record_count *count = hardware;

    count->stopped = true;
    remote_put_number(count->stop, count->type->stop_value);
}

static void poll_record(void *hardware)
{
    const struct record_count *count = hardware;

    bundle_poll_action(count->bundle, is_counting(count), count->was_counting, count->ours);
}

static void changed(void *owner)
{
    struct record_count *count = owner;

    if (count->type->changed)
        count->type->changed(count);
    else
        detector_wake(count->detector);
}

static void polled(void *owner)
{
    struct record_count *count = owner;

    count->type->polled(count);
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
    count->ours = count->ours && detector_has_order(count->detector);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    struct record_count *count = hardware;

    if (count->type->check && count->type->check(count, order, failure))
        return failure->code;
    if (order->preset <= 0)
        return fail(failure, ERANGE, "the record would take a preset of 0 to mean no end");
    if (count->was_counting)
        return fail(failure, EBUSY, "someone else is counting with it");
    return 0;
}

void record_count_attach(struct record_count *count, const struct record_type *type,
                         struct detector *detector, const struct binding *binding,
                         struct spec *spec)
{
    static const struct bundle_events EVENTS = {changed, polled, record_count_lost};
    static const struct detector_driver DRIVER = {
        .start = start,
        .clear = clear,
        .stop = stop,
        .poll = poll_record,
        .check = check,
        .pushes = true,
    };

    count->type = type;
    count->detector = detector;
    count->bundle = bundle_new(binding, spec, &EVENTS, count);
    detector_attach(detector, &DRIVER, count);
}
