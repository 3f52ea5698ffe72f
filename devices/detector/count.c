#include "devices/detector/count.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/core/permit.h"
#include "proto/text/number.h"

/* A timed count may take this many times its preset, and this many seconds more. */
static const double OVERRUN_FACTOR = 2;
static const double OVERRUN_MARGIN = 10;

static const double AVERAGING_PERIOD = 0.001;

/* True if a count is our own average of its readings, of which the driver knows nothing. */
static bool is_sampled(const struct detector *detector)
{
    return detector_is_analog(detector) && !detector->driver->averages;
}

static void set_status(struct detector *detector, enum detector_status status)
{
    if (file_number(&detector->files[DETECTOR_STATUS]) != (double)status)
        publish_number(&detector->files[DETECTOR_STATUS], status);
}

static void finish(struct detector *detector, enum result result, const struct failure *failure,
                   enum detector_status status)
{
    timer_stop(&detector->deadline);
    loop_cancel(&detector->reviewing);
    poller_rest(&detector->poller);
    detector->state = status == DETECTOR_OFFLINE ? COUNT_OFFLINE : COUNT_IDLE;
    activity_record(&detector->activity, result, failure);
    set_status(detector, status);
    activity_wake(&detector->activity);
}

int count_check_ready(const struct detector *detector, struct failure *failure)
{
    const struct controller *controller = detector->binding.controller;

    if (permit_check(detector->device, failure))
        return failure->code;
    if (detector->state == COUNT_OFFLINE && controller && !controller->online &&
        detector->heard_from)
        return fail(failure, EHOSTDOWN, "%s", controller->why_offline.text);
    if (detector->state == COUNT_OFFLINE)
        return fail(failure, EHOSTDOWN, "%s",
                    *device_error(detector->device) ? device_error(detector->device)
                                                    : "it is offline");
    if (detector->state != COUNT_IDLE)
        return fail(failure, EBUSY, "it is already counting");
    return 0;
}

static struct count_order order_for(const struct detector *detector, double preset,
                                    const struct caller *caller)
{
    return (struct count_order){
        preset, detector_channel(detector, file_text(&detector->files[DETECTOR_MONITOR])), *caller};
}

int detector_check(const struct detector *detector, double preset, const struct caller *caller,
                   struct failure *failure)
{
    const struct count_order order = order_for(detector, preset, caller);
    const char *monitor = file_text(&detector->files[DETECTOR_MONITOR]);

    if (count_check_ready(detector, failure))
        return failure->code;
    /* The hardware may have changed the channels, and counts must not be taken for seconds. */
    if (order.monitor == GATE_BY_TIME && strcmp(monitor, "time") != 0)
        return fail(failure, EINVAL, "its monitor, %s, is no longer one of its channels", monitor);
    if (detector->driver->check && !is_sampled(detector))
        return detector->driver->check(detector->hardware, &order, failure);
    return 0;
}

static void give_up_stopping(void *owner)
{
    finish(owner, RESULT_FAULT, &(struct failure){ETIMEDOUT, "it was told to stop, but has not"},
           DETECTOR_FAULT);
}

static void await_stop(struct detector *detector)
{
    detector->state = COUNT_STOPPING;
    timer_start(&detector->deadline,
                OVERRUN_MARGIN + file_number(&detector->files[DETECTOR_TIMEOUT]), give_up_stopping,
                detector);
    poller_expect(&detector->poller, 0);
}

static void stop_count(struct detector *detector, enum result result, const struct failure *cause)
{
    if (!detector->stop_cause.code) {
        detector->stop_cause = *cause;
        detector->stop_result = result;
    }
    if (!is_sampled(detector))
        detector->driver->stop(detector->hardware);
    if (detector->state == COUNT_RUNNING)
        await_stop(detector);
}

void count_halt(struct detector *detector, const struct halt *halt)
{
    if (detector->activity.busy) {
        stop_count(detector, RESULT_HALTED, &halt->cause);
    } else if (detector->state != COUNT_OFFLINE && !halt->only_ours && !is_sampled(detector)) {
        detector->driver->stop(detector->hardware);
        poller_wake(&detector->poller);
    }
}

static void overrun(void *owner)
{
    stop_count(owner, RESULT_FAULT, &(struct failure){ETIMEDOUT, "the count overran its time"});
}

static void take_last_sample(void *owner)
{
    struct detector *detector = owner;

    poller_wake(&detector->poller);
}

static double usual_allowance(const struct detector *detector)
{
    const struct detector_driver *driver = detector->driver;
    const double overhead =
        driver->overhead ? driver->overhead(detector->hardware, &detector->order) : 0;

    return OVERRUN_FACTOR * detector->order.preset + OVERRUN_MARGIN + overhead;
}

static void await_end(struct detector *detector)
{
    const bool timed = detector->order.monitor == GATE_BY_TIME;
    const double allowed = file_number(&detector->files[DETECTOR_TIMEOUT]);
    const double left = timed ? detector->started_at + detector->order.preset - clock_now() : 0;

    detector->state = COUNT_RUNNING;
    if (is_sampled(detector))
        timer_start(&detector->deadline, left, take_last_sample, detector);
    else if (allowed > 0)
        timer_start(&detector->deadline, allowed, overrun, detector);
    else if (timed && !detector->driver->stretches_time)
        timer_start(&detector->deadline, usual_allowance(detector), overrun, detector);
    poller_expect(&detector->poller, fmax(left, 0));
    activity_accept(&detector->activity);
}

static void review_acceptance(void *owner)
{
    struct detector *detector = owner;

    if (detector->state == COUNT_CLEARING) {
        detector->state = detector->refusal.code ? COUNT_IDLE : COUNT_CLEARED;
        if (detector->refusal.code)
            requests_finish(&detector->clearing, &detector->refusal);
        poller_refresh(&detector->poller);
    } else if (detector->stop_cause.code) {
        /* The first stop may have overtaken the start. */
        stop_count(detector, detector->stop_result, &detector->stop_cause);
        await_stop(detector);
    } else if (detector->refusal.code) {
        finish(detector, result_of_failure(&detector->refusal), &detector->refusal, DETECTOR_IDLE);
        poller_refresh(&detector->poller);
    } else {
        await_end(detector);
    }
}

void detector_accepted(struct detector *detector, const struct failure *failure)
{
    if (detector->state != COUNT_STARTING && detector->state != COUNT_CLEARING)
        return;
    detector->refusal.code = 0;
    if (failure)
        failure_copy(&detector->refusal, failure);
    loop_defer(&detector->reviewing, review_acceptance, detector);
}

static void reset_average(struct detector *detector)
{
    free(detector->sums);
    detector->sums = memory_new(detector->device->dim, sizeof(double));
    detector->samples = 0;
}

void detector_start(struct detector *detector, double preset, const struct caller *caller)
{
    /* One command can reach a detector twice: by its name, and through a sum that it is in. */
    if (detector->activity.busy)
        return;
    detector->order = order_for(detector, preset, caller);
    detector->started_at = clock_now();
    detector->stop_cause.code = 0;
    detector->state = COUNT_STARTING;
    device_report(detector->device, NULL);
    setting_store_lazily(&detector->files[DETECTOR_PRESET], value_of_number(preset));
    activity_begin(&detector->activity);
    set_status(detector, DETECTOR_COUNTING);
    if (!is_sampled(detector)) {
        detector->driver->start(detector->hardware, &detector->order);
        return;
    }
    reset_average(detector);
    detector->poller.active_period = AVERAGING_PERIOD;
    detector_accepted(detector, NULL);
}

static void clear_mean(struct detector *detector)
{
    reset_average(detector);
    publish_numbers(&detector->files[DETECTOR_MEAN], detector->sums, detector->device->dim);
}

int count_clear(struct detector *detector, struct request *request)
{
    if (is_sampled(detector)) {
        clear_mean(detector);
        return 0;
    }
    detector->state = COUNT_CLEARING;
    detector->driver->clear(detector->hardware);
    return request_park(request, &detector->clearing, NULL, NULL);
}

static void add_to_average(struct detector *detector, const struct detector_reading *reading)
{
    double *mean = memory_new(reading->dim, sizeof *mean);

    detector->samples++;
    for (size_t i = 0; i < reading->dim; i++) {
        detector->sums[i] += reading->counts[i];
        mean[i] = detector->sums[i] / (double)detector->samples;
        mean[i] = number_tidy(mean[i], 100 * mean[i]);
    }
    publish_numbers(&detector->files[DETECTOR_MEAN], mean, reading->dim);
    free(mean);
}

static struct failure fault_failure(const struct detector_reading *reading)
{
    struct failure failure;

    failure_set(&failure, EIO, "the hardware reports a fault: %s", reading->fault);
    return failure;
}

static bool is_over(const struct detector *detector, const struct detector_reading *reading)
{
    if (!is_sampled(detector))
        return !reading->counting;
    return reading->fault || detector->state == COUNT_STOPPING ||
           clock_now() >= detector->started_at + detector->order.preset;
}

static void publish_elapsed(struct detector *detector, const struct detector_reading *reading)
{
    double elapsed = number_round(clock_now() - detector->started_at, 6);

    if (reading->elapsed > 0)
        elapsed = reading->elapsed;
    else if (detector->order.monitor == GATE_BY_TIME)
        elapsed = fmin(elapsed, detector->order.preset);
    publish_number(&detector->files[DETECTOR_ELAPSED], elapsed);
}

static void watch_count(struct detector *detector, const struct detector_reading *reading)
{
    const enum detector_status at_rest = reading->fault ? DETECTOR_FAULT : DETECTOR_IDLE;

    publish_elapsed(detector, reading);
    if (is_sampled(detector) && !reading->fault)
        add_to_average(detector, reading);
    if (reading->fault && detector->state == COUNT_RUNNING) {
        const struct failure failure = fault_failure(reading);

        stop_count(detector, RESULT_FAULT, &failure);
    }
    if (!is_over(detector, reading))
        return;
    if (detector->state == COUNT_STOPPING)
        finish(detector, detector->stop_result, &detector->stop_cause, at_rest);
    else if (reading->failure)
        finish(detector, result_of_failure(reading->failure), reading->failure, at_rest);
    else if (reading->interrupted)
        finish(detector, RESULT_HALTED,
               &(struct failure){ECANCELED, "the count was stopped from elsewhere"}, at_rest);
    else
        finish(detector, RESULT_DONE, NULL, at_rest);
}

static void watch_rest(struct detector *detector, const struct detector_reading *reading)
{
    if (detector->state == COUNT_OFFLINE && detector->heard_from && !detector->activity.outcome)
        device_report(detector->device, NULL);
    if (detector->stop_owed && !is_sampled(detector))
        detector->driver->stop(detector->hardware);
    if (is_sampled(detector) && detector->files[DETECTOR_MEAN].error)
        clear_mean(detector);
    if (detector->state == COUNT_CLEARED)
        publish_number(&detector->files[DETECTOR_ELAPSED], 0);
    detector->stop_owed = false;
    detector->heard_from = true;
    detector->state = COUNT_IDLE;
    if (reading->fault)
        set_status(detector, DETECTOR_FAULT);
    else
        set_status(detector, reading->counting ? DETECTOR_COUNTING : DETECTOR_IDLE);
    requests_finish(&detector->clearing, NULL);
}

/* The hardware may say how many channels there are, unless the configuration has. */
static bool accept_shape(struct detector *detector, size_t dim)
{
    const bool is_open = !detector->files[DETECTOR_DIM].configured &&
                         !detector->files[DETECTOR_CHANNELS].configured &&
                         detector->state == COUNT_OFFLINE;
    struct failure why;

    if (dim != detector->device->dim && is_open && dim > 0 && dim <= DETECTOR_DIM_MAX)
        detector_set_channels(detector, dim, NULL);
    if (dim == detector->device->dim)
        return true;
    failure_set(&why, EHOSTDOWN, "the hardware gives %zu numbers, but dim is %zu", dim,
                detector->device->dim);
    count_take_loss(detector, &why);
    return false;
}

static void take_reading(struct detector *detector, const struct detector_reading *reading)
{
    if (reading->mean)
        publish_numbers(&detector->files[DETECTOR_MEAN], reading->mean, reading->dim);
    if (reading->fault && detector_is_analog(detector))
        publish_failure(&detector->files[DETECTOR_COUNTS], EIO);
    else
        publish_numbers(&detector->files[DETECTOR_COUNTS], reading->counts, reading->dim);
    if (detector->activity.busy)
        watch_count(detector, reading);
    else
        watch_rest(detector, reading);
}

void detector_report(struct detector *detector, const struct detector_reading *reading)
{
    struct detector_reading digested = *reading;
    struct failure why;

    if (!poller_answered(&detector->poller) || detector->state == COUNT_STARTING ||
        detector->state == COUNT_CLEARING)
        return;
    if (detector->driver->digest && detector->driver->digest(detector->hardware, &digested, &why))
        count_take_loss(detector, &why);
    else if (accept_shape(detector, digested.dim))
        take_reading(detector, &digested);
}

void count_take_loss(void *owner, const struct failure *why)
{
    struct detector *detector = owner;

    device_report_loss(detector->device, why, detector->state != COUNT_OFFLINE);
    detector->heard_from = true;
    detector->state = COUNT_OFFLINE;
    loop_cancel(&detector->reviewing);
    publish_failure(&detector->files[DETECTOR_COUNTS], EHOSTDOWN);
    publish_failure(&detector->files[DETECTOR_MEAN], EHOSTDOWN);
    requests_finish(&detector->clearing, why);
    if (detector->activity.busy) {
        detector->stop_owed = true;
        finish(detector, RESULT_OFFLINE, why, DETECTOR_OFFLINE);
    }
    set_status(detector, DETECTOR_OFFLINE);
}

void detector_lost(struct detector *detector, const struct failure *why)
{
    if (!detector->poller.enabled)
        return;
    poller_answered(&detector->poller);
    count_take_loss(detector, why);
}

void detector_wake(struct detector *detector)
{
    poller_wake(&detector->poller);
}

bool detector_has_order(const struct detector *detector)
{
    return detector->activity.busy;
}
