/* driver = operation: an actuator whose move is a sequence, as DCS's scripted devices are. */
#include <stdlib.h>

#include "devices/actuator/axis_driver.h"
#include "devices/core/formula.h"
#include "devices/drivers/list.h"
#include "devices/operation/operation.h"

/* For a move that nobody wrote, such as a loop's. */
static const struct caller ITSELF = {.door = "actuator", .trusted = true};

struct scripted {
    struct axis *axis;
    const char *operation_name;
    struct operation *operation;
    struct formula *readback;
    struct caller caller; /* who asked for the move, and so for any retry */
    struct waiter starting;
    struct waiter running;
    struct failure failure; /* of the last run */
    size_t dim;
    double position[AXIS_DIM_MAX];
    double target[AXIS_DIM_MAX];
};

static void started(void *owner, const struct failure *failure)
{
    const struct scripted *self = owner;

    axis_accepted(self->axis, failure);
}

static void ended(void *owner, const struct failure *failure)
{
    struct scripted *self = owner;

    if (failure)
        self->failure = *failure;
    for (size_t i = 0; !failure && i < self->dim; i++)
        self->position[i] = self->target[i];
    axis_wake(self->axis);
}

static void move(void *hardware, const struct leg *leg)
{
    struct scripted *self = hardware;
    struct activity *activity = &self->operation->activity;
    struct buffer arguments = {0};
    struct failure failure;

    if (!leg->continues)
        self->caller = request_present_caller() ? *request_present_caller() : ITSELF;
    for (size_t i = 0; i < self->dim; i++)
        self->target[i] = leg->target[i];
    buffer_add_numbers(&arguments, leg->target, self->dim);
    if (operation_start(self->operation, arguments.data, &self->caller, &failure)) {
        axis_accepted(self->axis, &failure);
    } else {
        self->failure.code = 0;
        activity_wait(activity, ACTIVITY_ACCEPTED, &self->starting, started, self);
        activity_wait(activity, ACTIVITY_ENDED, &self->running, ended, self);
    }
    buffer_free(&arguments);
}

static void define(void *hardware, const struct leg *leg)
{
    struct scripted *self = hardware;

    for (size_t i = 0; i < self->dim; i++)
        self->position[i] = leg->target[i];
    self->failure.code = 0;
    axis_accepted(self->axis, NULL);
}

static void stop(void *hardware, bool hard)
{
    const struct scripted *self = hardware;

    (void)hard;
    if (list_linked(&self->running.node))
        device_halt(self->operation->device, &HALT_ON_REQUEST);
}

/* Without a readback, a run that did not succeed leaves the position in doubt: that is a fault. */
static void poll_scripted(void *hardware)
{
    struct scripted *self = hardware;
    const bool was_stopped = self->failure.code == ECANCELED;
    struct failure failure;

    if (self->readback && formula_evaluate(self->readback, &self->position[0], &failure)) {
        axis_lost(self->axis, &failure);
        return;
    }
    axis_report(self->axis, &(struct axis_reading){
                                .position = self->position,
                                .moving = list_linked(&self->running.node),
                                .interrupted = was_stopped,
                                .fault = self->failure.code && !(was_stopped && self->readback)
                                             ? self->failure.text
                                             : NULL,
                            });
}

static void readback_changed(void *owner, struct file *file)
{
    const struct scripted *self = owner;

    (void)file;
    axis_wake(self->axis);
}

static void resolve(void *owner, struct spec *spec)
{
    struct scripted *self = owner;
    struct failure failure;

    self->operation = operation_of(device_require(self->operation_name, "operation", &failure));
    if (!self->operation)
        spec_error(spec, "address", "address names the operation that moves it: %s", failure.text);
    self->readback = formula_from_spec(spec, "readback");
    if (self->readback && self->dim > 1)
        spec_error(spec, "readback", "a readback formula gives one number, and dim is %zu",
                   self->dim);
}

static void start(void *owner)
{
    struct scripted *self = owner;

    if (self->readback)
        formula_observe(self->readback, readback_changed, self);
}

static void let_go(void *owner)
{
    struct scripted *self = owner;

    waiter_stop(&self->starting);
    waiter_stop(&self->running);
    formula_free(self->readback);
}

static const struct attribute SCRIPTED_FILES[] = {
    {"readback", TYPE_TEXT, ATTR_FIXED,
     .help = "a formula for its dial; without one, that is the last target reached"},
};

static void attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SCRIPTED_FILES), .resolve = resolve,
                                          .start = start, .stop = let_go, .destroy = free};
    static const struct axis_driver MEASURED = {
        .move = move, .stop = stop, .poll = poll_scripted, .pushes = true, .usual_tolerance = 1e-6};
    static const struct axis_driver REMEMBERED = {
        .move = move,
        .define = define,
        .stop = stop,
        .poll = poll_scripted,
        .pushes = true,
        .memory = AXIS_FORGETS_AT_MOUNT,
    };
    struct scripted *self = memory_new(1, sizeof *self);

    self->axis = axis;
    self->operation_name = binding->address;
    self->dim = binding->device->dim;
    spec_add_part(spec, binding->device, NULL, &PART, self);
    axis_attach(axis, spec_find(spec, "readback") ? &MEASURED : &REMEMBERED, self);
}

const struct driver OPERATION_DRIVER = {.name = "operation", .attach_axis = attach_axis};
