#include "devices/instrument/ramp.h"

#include <math.h>

#include "devices/core/activity.h"
#include "devices/instrument/adjustment.h"
#include "proto/text/number.h"

struct ramp {
    struct item *item;
    struct request *request; /* may be NULL */
    bool active;
    bool stepping; /* `step` has been submitted */
    struct adjustment step;
    double target;
    /* What was last sent, or NaN. Steps go from here, so a rounded readback cannot stall them. */
    double sent;
    double next_at; /* it holds from one ramp to the next, so that no series of writes is faster */
    struct timer timer;
    struct failure halt_cause;
};

static void finish(struct ramp *ramp, const struct failure *failure)
{
    struct request *request = ramp->request;

    timer_stop(&ramp->timer);
    ramp->active = false;
    ramp->request = NULL;
    publish_number(&ramp->item->files[ROW_RAMPING], 0);
    adjustment_answer(ramp->item, request, failure);
}

static void choose_step(void *owner)
{
    struct ramp *ramp = owner;
    const double step = file_number(&ramp->item->files[ROW_STEP]);
    const double from = isnan(ramp->sent) ? file_number(&ramp->item->files[ROW_MAIN]) : ramp->sent;
    const double next = number_add(from, copysign(step, ramp->target - from));
    const bool is_last = step == 0 || (ramp->target - next) * (ramp->target - from) <= 0;

    ramp->step.value = value_of_number(is_last ? ramp->target : next);
    if (is_last || next != from || ramp->halt_cause.code)
        return;
    failure_set(&ramp->halt_cause, ERANGE, "a step of %s is too small to change %s",
                number_format(step).text, number_format(from).text);
    adjustment_cancel(&ramp->step);
}

static void take_step(void *owner);

static void step_ended(void *owner, const struct failure *failure)
{
    struct ramp *ramp = owner;
    const bool was_withheld = failure && failure->code == ECANCELED && ramp->step.cancelled;

    ramp->stepping = false;
    if (!was_withheld) {
        ramp->sent = ramp->step.value.number;
        ramp->next_at = clock_now() + file_number(&ramp->item->files[ROW_STEP_TIME]);
    }
    if (failure && !was_withheld) {
        finish(ramp, failure);
    } else if (!was_withheld && ramp->sent == ramp->target) {
        finish(ramp, NULL);
    } else if (ramp->halt_cause.code) {
        finish(ramp, &ramp->halt_cause);
    } else {
        timer_start_at(&ramp->timer, ramp->next_at, take_step, ramp);
        publish_number(&ramp->item->files[ROW_RAMPING], 1);
    }
}

static void take_step(void *owner)
{
    struct ramp *ramp = owner;

    ramp->stepping = true;
    ramp->step = (struct adjustment){.item = ramp->item,
                                     .reads_first = isnan(ramp->sent),
                                     .choose = choose_step,
                                     .ended = step_ended,
                                     .owner = ramp};
    adjustment_submit(&ramp->step);
}

/* A step that has gone out is waited for, so that whoever is told finds the value final. */
static void halt(struct ramp *ramp, const struct failure *cause)
{
    if (!ramp || !ramp->active)
        return;
    if (!ramp->halt_cause.code)
        ramp->halt_cause = *cause;
    if (ramp->stepping)
        adjustment_cancel(&ramp->step);
    else
        finish(ramp, &ramp->halt_cause);
}

static void cancel(void *parker, struct request *request)
{
    struct ramp *ramp = parker;

    (void)request;
    ramp->request = NULL;
    halt(ramp, &HALT_ON_INTERRUPT.cause);
}

bool ramp_is_needed(const struct item *item)
{
    return item->entry->ramps &&
           (file_number(&item->files[ROW_STEP]) > 0 || (item->ramp && item->ramp->active));
}

void ramp_to(struct item *item, double target, struct request *request)
{
    if (!item->ramp)
        item->ramp = memory_new(1, sizeof *item->ramp);

    struct ramp *ramp = item->ramp;
    if (ramp->request)
        request_finish(ramp->request, &(struct failure){ECANCELED, "a later write took its place"});
    ramp->item = item;
    ramp->request = request;
    ramp->target = target;
    ramp->halt_cause.code = 0;
    if (request)
        request_park(request, NULL, cancel, ramp);
    if (ramp->active)
        return;
    ramp->active = true;
    ramp->sent = NAN;
    timer_start_at(&ramp->timer, fmax(ramp->next_at, clock_now()), take_step, ramp);
}

void ramps_halt(struct instrument *instrument, const struct failure *cause)
{
    LIST_EACH (node, &instrument->items)
        halt(item_of(node)->ramp, cause);
}
