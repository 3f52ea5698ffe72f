#include "devices/area/exposure.h"

#include <math.h>
#include <stdlib.h>

#include "devices/actuator/plan.h"
#include "devices/core/access.h"
#include "proto/text/number.h"

/* It is answered later, perhaps when its exposure has gone. */
struct errand {
    struct request request;
    struct exposure *exposure;
};

static void rest(void *owner)
{
    struct exposure *self = owner;

    if (self->errand || self->hardware_is_timing || list_linked(&self->shutter_waiter.node))
        return;
    self->busy = false;
    self->events->rested(self->owner);
}

static void report(struct exposure *self, const struct device *culprit, const struct failure *why)
{
    struct failure failure = *why;

    failure_about(&failure, culprit->name);
    self->events->failed(self->owner, &failure);
}

static void report_shutter(void *owner)
{
    struct exposure *self = owner;

    loop_defer(&self->task, rest, self);
    report(self, self->setup.shutter->device, &self->shutter_failure);
}

/* Deferred, since the answer to it is a command to the shutter, whose own work this is. */
static void note_shutter_failure(struct exposure *self, const struct failure *failure)
{
    self->shutter_failure = *failure;
    timer_stop(&self->timer);
    loop_cancel(&self->task);
    loop_defer(&self->task, report_shutter, self);
}

static void shutter_arrived(void *owner, const struct failure *failure)
{
    struct exposure *self = owner;

    if (failure)
        note_shutter_failure(self, failure);
    else
        loop_defer(&self->task, self->after_shutter, self);
}

static void set_shutter(struct exposure *self, bool open, void (*next)(void *exposure))
{
    struct signal *shutter = self->setup.shutter;
    struct failure failure;

    self->needs_beam = open;
    self->after_shutter = next;
    waiter_stop(&self->shutter_waiter);
    observer_stop(&self->shutter_observer);
    if (!shutter)
        shutter_arrived(self, NULL);
    else if (shutter_command(shutter, open, &self->claim, &failure))
        shutter_arrived(self, &failure);
    else
        activity_wait(&shutter->activity, ACTIVITY_ENDED, &self->shutter_waiter, shutter_arrived,
                      self);
}

static void closed_by_other(void *owner, const struct failure *why)
{
    struct exposure *self = owner;

    if (self->needs_beam)
        report(self, self->setup.shutter->device, why);
}

static int check_shutter(const struct exposure_setup *setup, struct failure *failure)
{
    const struct signal *shutter = setup->shutter;

    if (access_check(&setup->caller, &shutter->files[SIGNAL_MAIN], ATTR_WRITE, failure) ||
        (setup->needs_opening ? shutter_check_open(shutter, NULL, failure)
                              : signal_check_online(shutter, failure)))
        return failure_about(failure, shutter->device->name);
    if (shutter->claim)
        return fail(failure, EBUSY, "%s: it is in use by %s", shutter->device->name,
                    shutter->claim->holder);
    return 0;
}

static int check_reach(const struct exposure_setup *setup, struct failure *failure)
{
    const double end = number_add(file_number(&setup->axis->files[ACTUATOR_TARGET]),
                                  (double)setup->frames * setup->range);
    struct plan plan = {.name_always = true};
    const bool refused = plan_add(&plan, setup->axis, &end, failure) || plan_check(&plan, failure);

    plan_free(&plan);
    return refused ? failure->code : 0;
}

static int check_axis(const struct exposure_setup *setup, struct failure *failure)
{
    const struct actuator *axis = setup->axis;
    const char *name = axis->device->name;

    if (axis->files[ACTUATOR_POSITION].error)
        return fail(failure, axis->files[ACTUATOR_POSITION].error, "%s is offline", name);
    if (setup->range == 0)
        return 0;
    if (!setup->shutter)
        return fail(failure, EINVAL, "an oscillation needs a shutter: name one in `shutter`");
    if (!file_exists(&axis->files[ACTUATOR_OSCILLATE]))
        return fail(failure, ENOTSUP, "%s cannot oscillate", name);
    if (access_check(&setup->caller, &axis->files[ACTUATOR_OSCILLATE], ATTR_WRITE, failure))
        return failure_about(failure, name);
    return check_reach(setup, failure);
}

int exposure_check(const struct exposure_setup *setup, struct failure *failure)
{
    if (setup->range != 0 && !setup->axis)
        return fail(failure, EINVAL,
                    "a range needs an axis: name one in `axis`, or set range to 0");
    if (setup->axis && check_axis(setup, failure))
        return failure->code;
    return setup->shutter ? check_shutter(setup, failure) : 0;
}

int exposure_claim(struct exposure *self, const struct exposure_setup *setup,
                   struct failure *failure)
{
    if (exposure_check(setup, failure))
        return failure->code;
    self->setup = *setup;
    self->claim = (struct shutter_claim){self->holder, closed_by_other, self};
    if (setup->shutter)
        shutter_set_claim(setup->shutter, &self->claim);
    return 0;
}

void exposure_close(struct exposure *self)
{
    self->busy = true;
    self->opened_at = 0;
    set_shutter(self, false, rest);
}

static void after_delay(struct exposure *self, double seconds, void (*next)(void *exposure))
{
    if (seconds > 0)
        timer_start(&self->timer, seconds, next, self);
    else
        loop_defer(&self->task, next, self);
}

static void settle_closed(void *owner)
{
    struct exposure *self = owner;

    after_delay(self, self->pass.dark ? 0 : self->setup.close_delay, rest);
}

static void take_back_shutter(struct exposure *self)
{
    observer_stop(&self->shutter_observer);
    if (!self->setup.shutter->claim)
        shutter_set_claim(self->setup.shutter, &self->claim);
}

static void errand_done(struct request *request)
{
    struct errand *errand = request->owner;
    struct exposure *self = errand->exposure;

    if (self) {
        const bool swept = request->file == &self->setup.axis->files[ACTUATOR_OSCILLATE];

        self->errand = NULL;
        take_back_shutter(self);
        after_delay(self, swept ? self->setup.close_delay : 0, rest);
        if (request->failure.code)
            report(self, self->setup.axis->device, &request->failure);
    }
    request_reset(request);
    free(errand);
}

/* As the caller's own write, so that it is judged and logged as one. */
static void ask_axis(struct exposure *self, enum actuator_file file, const char *text)
{
    struct errand *errand = memory_new(1, sizeof *errand);

    errand->exposure = self;
    errand->request = (struct request){.file = &self->setup.axis->files[file],
                                       .caller = self->setup.caller,
                                       .done = errand_done,
                                       .owner = errand};
    self->errand = errand;
    request_write(&errand->request, text);
}

void exposure_move(struct exposure *self, double angle)
{
    self->busy = true;
    if (self->setup.range != 0)
        ask_axis(self, ACTUATOR_MOVETO, number_format(angle).text);
    else
        loop_defer(&self->task, rest, self);
}

static void end_still(void *owner)
{
    struct exposure *self = owner;

    if (self->pass.dark)
        settle_closed(self);
    else
        set_shutter(self, false, settle_closed);
}

static void begin_time(void *owner)
{
    struct exposure *self = owner;
    const double closing = self->pass.dark ? 0 : shutter_delay(self->setup.shutter);

    self->opened_at = clock_now();
    if (self->pass.self_timed)
        self->events->opened(self->owner);
    else if (!self->errand)
        after_delay(self, self->pass.seconds - closing, end_still);
}

static void watch_open_shutter(void *owner, struct file *state)
{
    if (state->error)
        note_shutter_failure(owner, &(struct failure){EHOSTDOWN, "it was lost in the exposure"});
    else if (file_number(state) == 0)
        note_shutter_failure(owner, &(struct failure){EIO, "it closed by itself in the exposure"});
}

static void settle_open(void *owner)
{
    struct exposure *self = owner;

    if (self->setup.shutter)
        observe_file(&self->shutter_observer, &self->setup.shutter->files[SIGNAL_MAIN],
                     watch_open_shutter, self);
    after_delay(self, self->setup.open_delay, begin_time);
}

static void await_opening(void *owner, struct file *state)
{
    struct exposure *self = owner;

    if (state->error || file_number(state) == 0)
        return;
    observer_stop(&self->shutter_observer);
    loop_defer(&self->task, begin_time, self);
}

/* The axis works the shutter itself, and so must be lent it. */
static void sweep(struct exposure *self)
{
    struct signal *shutter = self->setup.shutter;
    char *text = text_format("%s %s %s", number_format(self->setup.range).text,
                             number_format(self->pass.seconds).text, shutter->device->name);

    shutter_set_claim(shutter, NULL);
    observe_file(&self->shutter_observer, &shutter->files[SIGNAL_MAIN], await_opening, self);
    ask_axis(self, ACTUATOR_OSCILLATE, text);
    free(text);
}

static bool is_sweep(const struct exposure *self)
{
    return self->setup.range != 0 && !self->pass.dark;
}

void exposure_start(struct exposure *self, const struct area_pass *pass)
{
    self->busy = true;
    self->pass = *pass;
    self->opened_at = 0;
    self->hardware_is_timing = pass->self_timed;
    if (pass->dark)
        loop_defer(&self->task, begin_time, self);
    else if (is_sweep(self))
        sweep(self);
    else
        set_shutter(self, true, settle_open);
}

void exposure_end(struct exposure *self)
{
    if (!self->hardware_is_timing || self->opened_at == 0)
        return;
    self->hardware_is_timing = false;
    if (!is_sweep(self))
        end_still(self);
    else if (!self->errand)
        settle_closed(self);
}

static void stop_waiting(struct exposure *self)
{
    self->hardware_is_timing = false;
    self->needs_beam = false;
    timer_stop(&self->timer);
    loop_cancel(&self->task);
    observer_stop(&self->shutter_observer);
    waiter_stop(&self->shutter_waiter);
}

void exposure_abort(struct exposure *self, const struct failure *cause)
{
    stop_waiting(self);
    self->busy = true;
    if (self->errand && !self->errand->request.finished)
        device_halt(self->setup.axis->device, &(struct halt){.cause = *cause});
    set_shutter(self, false, rest);
}

double exposure_seconds(const struct exposure *self)
{
    return self->opened_at == 0 ? 0 : fmin(clock_now() - self->opened_at, self->pass.seconds);
}

void exposure_release(struct exposure *self)
{
    stop_waiting(self);
    if (self->errand)
        self->errand->exposure = NULL;
    if (self->setup.shutter && self->setup.shutter->claim == &self->claim)
        shutter_set_claim(self->setup.shutter, NULL);
    self->errand = NULL;
    self->setup = (struct exposure_setup){0};
    self->busy = false;
}
