#include "devices/signal/signal.h"

#include <stdlib.h>

#include "devices/core/common.h"

const char *const SIGNAL_STATUS_WORDS[] = {"idle", "moving", "fault", "offline", NULL};

static void set_status(struct signal *signal, enum signal_status status)
{
    if (file_number(&signal->files[SIGNAL_STATUS]) != (double)status)
        publish_number(&signal->files[SIGNAL_STATUS], status);
}

static bool is_online(const struct signal *signal)
{
    return file_number(&signal->files[SIGNAL_STATUS]) != SIGNAL_OFFLINE;
}

static void end_write(struct signal *signal, enum result result, const struct failure *failure)
{
    timer_stop(&signal->deadline);
    loop_cancel(&signal->reviewing_write);
    poller_rest(&signal->poller);
    activity_record(&signal->activity, result, failure);
    if (is_online(signal))
        set_status(signal, result == RESULT_MISSED ? SIGNAL_FAULT : SIGNAL_IDLE);
    activity_wake(&signal->activity);
}

static void wake_readers(struct signal *signal, const struct failure *failure)
{
    struct list readers = {0};

    list_take_all(&readers, &signal->readers);
    while (!list_empty(&readers)) {
        struct waiter *waiter = CONTAINER_OF(list_pop(&readers), struct waiter, node);

        waiter->reached(waiter->owner, failure);
    }
}

bool signal_is_writing(const struct signal *signal)
{
    return signal->unanswered_writes > 0 || list_linked(&signal->reviewing_write.node);
}

static bool confirms_write(const struct signal *signal, bool changing)
{
    return signal->activity.busy && !signal_is_writing(signal) && !changing &&
           (!signal->must_match || value_equal(&signal->raw, &signal->wanted));
}

static void reported(void *owner, const struct value *value, bool changing)
{
    struct signal *signal = owner;
    const bool is_bit = signal->point.role <= POINT_BIT_OUT;

    if (!poller_answered(&signal->poller))
        return;
    value_release(&signal->raw);
    signal->raw = is_bit ? value_of_number(value_number(value) != 0) : value_copy(value);
    if (!is_online(signal)) {
        if (signal->heard_from && !signal->activity.outcome)
            device_report(signal->device, NULL);
        set_status(signal, SIGNAL_IDLE);
    }
    signal->heard_from = true;
    signal->kind->show(signal, &signal->raw);
    if (confirms_write(signal, changing))
        end_write(signal, RESULT_DONE, NULL);
    wake_readers(signal, NULL);
}

static void review_write(void *owner)
{
    struct signal *signal = owner;

    if (signal->refusal.code)
        end_write(signal, result_of_failure(&signal->refusal), &signal->refusal);
    else
        poller_expect(&signal->poller, 0);
}

/* Answers to writes that were superseded come first, so only the last one counts. */
static void written(void *owner, const struct failure *failure)
{
    struct signal *signal = owner;

    if (signal->unanswered_writes == 0 || --signal->unanswered_writes > 0 || !signal->activity.busy)
        return;
    signal->refusal.code = 0;
    if (failure)
        failure_copy(&signal->refusal, failure);
    loop_defer(&signal->reviewing_write, review_write, signal);
}

static void go_offline(void *owner, const struct failure *why)
{
    struct signal *signal = owner;

    device_report_loss(signal->device, why, is_online(signal));
    signal->heard_from = true;
    signal->unanswered_writes = 0;
    publish_failure(&signal->files[SIGNAL_MAIN], EHOSTDOWN);
    set_status(signal, SIGNAL_OFFLINE);
    if (signal->activity.busy)
        end_write(signal, RESULT_OFFLINE, why);
    wake_readers(signal, why);
}

static void lost(void *owner, const struct failure *why)
{
    struct signal *signal = owner;

    if (!signal->poller.enabled)
        return;
    poller_answered(&signal->poller);
    go_offline(signal, why);
}

static void woken(void *owner)
{
    struct signal *signal = owner;

    poller_wake(&signal->poller);
}

static void poll_point(void *owner)
{
    const struct signal *signal = owner;

    signal->point.driver->read(signal->point.hardware);
}

int signal_check_online(const struct signal *signal, struct failure *failure)
{
    const struct controller *controller = signal->binding.controller;

    if (is_online(signal))
        return 0;
    if (controller && !controller->online && controller->why_offline.code)
        return fail(failure, EHOSTDOWN, "%s", controller->why_offline.text);
    return fail(failure, EHOSTDOWN, "it is offline");
}

static void time_out(void *owner)
{
    end_write(owner, RESULT_MISSED,
              &(struct failure){ETIMEDOUT, "the new state was not confirmed in time"});
}

void signal_write(struct signal *signal, const struct value *raw, bool must_match, bool urgent)
{
    if (signal->activity.busy && value_equal(raw, &signal->wanted))
        return;
    if (signal->activity.busy)
        end_write(signal, RESULT_HALTED,
                  &(struct failure){ECANCELED, "a later command took its place"});
    value_release(&signal->wanted);
    signal->wanted = value_copy(raw);
    signal->must_match = must_match;
    signal->unanswered_writes++;
    activity_begin(&signal->activity);
    set_status(signal, SIGNAL_MOVING);
    timer_start(&signal->deadline, file_number(&signal->files[SIGNAL_TIMEOUT]), time_out, signal);
    signal->point.driver->write(signal->point.hardware, raw, urgent);
}

void signal_refresh(struct signal *signal, struct waiter *waiter,
                    void (*done)(void *owner, const struct failure *failure), void *owner)
{
    struct failure failure;

    waiter_stop(waiter);
    if (!signal->poller.enabled && signal->heard_from && signal_check_online(signal, &failure)) {
        done(owner, &failure);
        return;
    }
    *waiter = (struct waiter){.reached = done, .owner = owner};
    list_append(&signal->readers, &waiter->node);
    poller_refresh(&signal->poller);
}

struct signal *signal_new(struct spec *spec, const struct signal_kind *kind)
{
    static const struct point_events EVENTS = {reported, written, lost, woken};
    struct signal *signal = memory_new(1, sizeof *signal);

    signal->device = spec_add_device(spec, kind->name, signal);
    if (!signal->device) {
        free(signal);
        return NULL;
    }
    signal->kind = kind;
    signal->files = spec_add_part(spec, signal->device, NULL, kind->part, signal)->files;
    signal->device->main = &signal->files[SIGNAL_MAIN];
    signal->activity.result = &signal->files[SIGNAL_RESULT];
    signal->point = (struct point){.role = kind->role, .events = &EVENTS, .owner = signal};
    signal->poller = (struct poller){.poll = poll_point, .lost = go_offline, .owner = signal};
    return signal;
}

bool signal_bind(struct signal *signal, struct spec *spec)
{
    return binding_from_spec(spec, signal->device, &signal->binding) &&
           point_bind(&signal->point, &signal->binding, spec);
}

void signal_start(void *owner)
{
    struct signal *signal = owner;

    if (signal->point.driver)
        binding_start_poller(&signal->binding, &signal->poller, signal->point.driver->pushes,
                             signal->kind->poll_period);
    else
        set_status(signal, SIGNAL_IDLE);
}

bool signal_starting(void *owner)
{
    const struct signal *signal = owner;

    return signal->point.driver && !signal->heard_from;
}

bool signal_reread(void *owner, const struct file *file)
{
    struct signal *signal = owner;

    poller_wake(&signal->poller);
    return signal->point.driver && file == &signal->files[SIGNAL_MAIN];
}

bool signal_busy(void *owner)
{
    const struct signal *signal = owner;

    return signal->activity.busy || signal->claim;
}

void signal_stop(void *owner)
{
    struct signal *signal = owner;

    poller_stop(&signal->poller);
    timer_stop(&signal->deadline);
    loop_cancel(&signal->reviewing_write);
    activity_close(&signal->activity);
    while (!list_empty(&signal->readers))
        list_pop(&signal->readers);
}

void signal_destroy(void *owner)
{
    struct signal *signal = owner;

    value_release(&signal->raw);
    value_release(&signal->wanted);
    free(signal);
}
