#include "devices/actuator/oscillation.h"

#include <math.h>
#include <stdlib.h>

#include "devices/actuator/handlers.h"
#include "devices/actuator/lifecycle.h"
#include "devices/actuator/plan.h"
#include "devices/actuator/retention.h"
#include "devices/signal/shutter.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* The motor runs at full speed for this long before and after the range. */
static const double MARGIN_SECONDS = 0.05;

enum phase {
    PREPARING,
    BACKING_OFF,
    SWEEPING,
    RETURNING
};
enum exposure {
    NOT_YET,
    OPENING,
    OPEN,
    OVER
};

struct oscillation {
    struct actuator *actuator;
    struct signal *shutter; /* may be NULL */
    struct shutter_claim claim;
    double start; /* on the dial */
    double end;
    double velocity;
    double run_up;
    enum phase phase;
    enum exposure exposure;
    double at_speed_from; /* a time; infinite until the sweep is accepted */
    struct timer edge;
    struct waiter shutter_waiter;
    struct task advancing;
    enum result result;
    struct failure failure;
};

static void advance(void *owner);

static void note_failure(struct oscillation *self, enum result result,
                         const struct failure *failure)
{
    if (self->result != RESULT_DONE)
        return;
    self->result = result;
    self->failure = *failure;
}

static void fail_now(struct oscillation *self, const struct failure *failure)
{
    struct halt halt = {.cause = *failure};

    failure_about(&halt.cause, self->shutter->device->name);
    note_failure(
        self, failure->code == ECANCELED || failure->code == EPERM ? RESULT_HALTED : RESULT_FAULT,
        &halt.cause);
    actuator_halt(self->actuator, &halt);
}

static void shutter_arrived(void *owner, const struct failure *failure)
{
    struct oscillation *self = owner;

    if (failure && self->result == RESULT_DONE)
        fail_now(self, failure);
    else if (!failure && self->exposure == OPENING)
        self->exposure = OPEN;
    loop_defer(&self->advancing, advance, self);
}

static void set_shutter(struct oscillation *self, bool open)
{
    struct failure failure;

    if (!self->shutter)
        return;
    waiter_stop(&self->shutter_waiter);
    if (shutter_command(self->shutter, open, &self->claim, &failure))
        shutter_arrived(self, &failure);
    else
        activity_wait(&self->shutter->activity, ACTIVITY_ENDED, &self->shutter_waiter,
                      shutter_arrived, self);
}

static void end_exposure(struct oscillation *self)
{
    timer_stop(&self->edge);
    if (self->exposure == OVER)
        return;
    self->exposure = OVER;
    set_shutter(self, false);
}

static void aim_edge(struct oscillation *self, double seconds_to_start);

static void cross_edge(void *owner)
{
    struct oscillation *self = owner;

    if (self->exposure == NOT_YET) {
        self->exposure = OPENING;
        aim_edge(self, self->edge.deadline + shutter_delay(self->shutter) - clock_now());
        set_shutter(self, true);
    } else if (self->exposure == OPENING) {
        fail_now(self, &(struct failure){ETIMEDOUT, "it had not opened by the end of the range"});
    } else {
        end_exposure(self);
    }
}

/* The shutter is told early by the time that it takes to move. */
static void aim_edge(struct oscillation *self, double seconds_to_start)
{
    const double sweep_seconds = (self->end - self->start) / self->velocity;
    const double seconds = seconds_to_start + (self->exposure == NOT_YET ? 0 : sweep_seconds);

    if (self->shutter && self->exposure != OVER)
        timer_start(&self->edge, seconds - shutter_delay(self->shutter), cross_edge, self);
}

void oscillation_accepted(struct oscillation *self)
{
    const double accel_time = axis_order(self->actuator->axis)->accel_time;

    if (self->phase != SWEEPING)
        return;
    self->at_speed_from = clock_now() + accel_time;
    aim_edge(self, self->run_up / self->velocity + accel_time / 2);
}

/* Each position read at full speed corrects the forecast of when the next edge is crossed. */
void oscillation_sampled(struct oscillation *self)
{
    const struct axis *axis = self->actuator->axis;

    if (self->phase == SWEEPING && axis->moving && clock_now() >= self->at_speed_from)
        aim_edge(self, (self->start - axis->position[0]) / self->velocity);
}

void oscillation_leg_ended(struct oscillation *self, enum result result,
                           const struct failure *failure)
{
    if (result != RESULT_DONE)
        note_failure(self, result, failure);
    if (self->phase == SWEEPING && self->shutter && self->exposure != OVER)
        note_failure(
            self, RESULT_FAULT,
            &(struct failure){EIO, "the sweep ended before the shutter was told to close"});
    if (self->result != RESULT_DONE)
        end_exposure(self);
    loop_defer(&self->advancing, advance, self);
}

void oscillation_halt(struct oscillation *self, const struct halt *halt)
{
    note_failure(self, RESULT_HALTED, &halt->cause);
    end_exposure(self);
    loop_defer(&self->advancing, advance, self);
}

void oscillation_abandon(struct oscillation *self)
{
    if (!self)
        return;
    if (self->shutter)
        shutter_set_claim(self->shutter, NULL);
    waiter_stop(&self->shutter_waiter);
    timer_stop(&self->edge);
    loop_cancel(&self->advancing);
    self->actuator->oscillation = NULL;
    free(self);
}

static double target_of(const struct oscillation *self, enum phase phase)
{
    if (phase == BACKING_OFF)
        return number_add(self->start, -self->run_up);
    return phase == SWEEPING ? number_add(self->end, self->run_up) : self->end;
}

static void start_phase(struct oscillation *self, enum phase phase)
{
    const double target = target_of(self, phase);
    struct order order = actuator_order_to(self->actuator, &target);

    self->phase = phase;
    if (phase == SWEEPING) {
        order.speed = fabs(self->velocity);
        order.backlash = 0;
        order.settle = 0;
        order.retries = 0;
        order.timeout = 0;
        order.tolerance = fmax(order.tolerance, fabs(self->run_up) / 2);
    }
    axis_start(self->actuator->axis, &order);
}

/* Each step waits until both the axis and the shutter are at rest. */
static void advance(void *owner)
{
    struct oscillation *self = owner;
    struct actuator *actuator = self->actuator;

    if (axis_order(actuator->axis) || list_linked(&self->shutter_waiter.node))
        return;
    if (actuator->axis->state != AXIS_IDLE)
        note_failure(self, RESULT_OFFLINE,
                     &(struct failure){EHOSTDOWN, "the motor was lost between two legs"});
    if (self->result == RESULT_DONE && self->phase != RETURNING) {
        start_phase(self, self->phase + 1);
        return;
    }

    const enum result result = self->result;
    const struct failure failure = self->failure;
    oscillation_abandon(self);
    actuator_end(actuator, result, &failure);
}

static void shutter_closed_by_other(void *owner, const struct failure *why)
{
    fail_now(owner, why);
}

static int check_reach(struct oscillation *self, enum phase phase, struct failure *failure)
{
    const double target = target_of(self, phase);
    const int error = actuator_check_move(self->actuator, &target, (struct plan){0}, failure);

    if (error == ERANGE && phase != RETURNING)
        return fail(failure, ERANGE, "there is no room to run up and out: %s", failure->text);
    return error;
}

static int parse_number(const struct actuator *actuator, enum actuator_file like, const char *word,
                        double *number, struct failure *failure)
{
    const struct measure measure = device_measure(actuator->device);
    struct attribute attribute = ACTUATOR_FILES[like];
    struct value value;

    attribute.name = like == ACTUATOR_SETTLE ? "time" : "range";
    if (attribute_parse(&attribute, &measure, word, &value, failure))
        return failure->code;
    *number = value.number;
    return 0;
}

static int parse(struct oscillation *self, const struct words *words, struct failure *failure)
{
    const struct actuator *actuator = self->actuator;
    double range = 0;
    double seconds = 0;

    if (words->count < 2 || words->count > 3)
        return fail(failure, EINVAL,
                    "oscillate takes RANGE SECONDS [SHUTTER], as in: 1 0.5 shutter");
    if (parse_number(actuator, ACTUATOR_MOVEBY, words->word[0], &range, failure) ||
        parse_number(actuator, ACTUATOR_SETTLE, words->word[1], &seconds, failure))
        return failure->code;
    if (range == 0 || seconds == 0)
        return fail(failure, EINVAL, "neither the range nor the time may be 0");
    if (words->count == 3) {
        self->shutter = device_model(device_require(words->word[2], "shutter", failure), "shutter");
        if (!self->shutter)
            return failure_code(failure);
    }
    range *= file_number(&actuator->files[ACTUATOR_SIGN]);
    self->start = actuator->dial_target[0];
    self->end = number_add(self->start, range);
    self->velocity = range / seconds;
    self->run_up =
        self->velocity * (file_number(&actuator->files[ACTUATOR_ACCEL]) / 2 + MARGIN_SECONDS +
                          (self->shutter ? shutter_delay(self->shutter) : 0));
    return 0;
}

static int check(struct oscillation *self, struct failure *failure)
{
    if (check_reach(self, RETURNING, failure) || check_reach(self, BACKING_OFF, failure) ||
        check_reach(self, SWEEPING, failure) ||
        actuator_check_speed(self->actuator, fabs(self->velocity), failure))
        return failure->code;
    if (file_number(&self->actuator->files[ACTUATOR_SPEED]) == 0 &&
        self->actuator->binding.controller)
        return fail(failure, EINVAL, "oscillating needs `speed` and `accel` to be set");
    if (self->shutter &&
        (self->end - self->start) / self->velocity < 2 * shutter_delay(self->shutter))
        return fail(failure, ERANGE, "the time must be at least twice the shutter's delay");
    if (self->shutter && shutter_check_open(self->shutter, NULL, failure))
        return failure_about(failure, self->shutter->device->name);
    return 0;
}

int actuator_write_oscillate(void *owner, struct request *request)
{
    struct actuator *actuator = owner;
    struct oscillation draft = {.actuator = actuator, .at_speed_from = INFINITY};
    struct words words = words_split(request->text);
    const bool refused =
        parse(&draft, &words, &request->failure) || check(&draft, &request->failure);

    words_free(&words);
    if (refused)
        return request->failure.code;

    struct oscillation *self = memory_new(1, sizeof *self);
    *self = draft;
    self->claim = (struct shutter_claim){actuator->device->name, shutter_closed_by_other, self};
    actuator->oscillation = self;
    actuator_aim(actuator, &self->end);
    actuator_begin(actuator);
    retention_note_move(actuator);
    if (self->shutter)
        shutter_set_claim(self->shutter, &self->claim);
    set_shutter(self, false);
    loop_defer(&self->advancing, advance, self);
    return activity_park(&actuator->activity, ACTIVITY_ENDED, request);
}
