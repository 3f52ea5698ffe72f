/* Simulated shutters, encoders, inputs, outputs and values. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/formula.h"
#include "devices/core/request.h"
#include "devices/drivers/sim/plant.h"
#include "devices/drivers/sim/sim.h"
#include "devices/signal/point_driver.h"

enum {
    FAULT,
    SIGNAL,
    LEVEL,
    TRAVEL_TIME
};

struct sim_point {
    struct point *point;
    struct device *device;
    struct file *files;
    struct formula *signal;
    struct plant *plant; /* for a value that has a signal */
    struct value written;
    struct timer travelling;
};

static void read_point(void *hardware)
{
    struct sim_point *self = hardware;
    const enum sim_fault fault = sim_fault_in(&self->files[FAULT]);
    struct failure failure;
    double number = file_number(&self->files[LEVEL]);

    if (fault == SIM_OFFLINE || fault == SIM_FAULT)
        point_lost(self->point, sim_refusal(fault));
    else if (self->point->role == POINT_TEXT)
        point_report(self->point, &self->written);
    else if (self->signal && formula_evaluate(self->signal, &number, &failure))
        point_lost(self->point, &failure);
    else
        point_report_number(self->point, self->plant ? plant_output(self->plant, number) : number);
}

static double peek(void *owner)
{
    struct sim_point *self = owner;
    struct failure failure;
    double drive = 0;

    return formula_evaluate(self->signal, &drive, &failure) ? NAN
                                                            : plant_output(self->plant, drive);
}

static void wake(void *owner)
{
    const struct sim_point *self = owner;

    point_wake(self->point);
}

static void arrive(void *owner)
{
    struct sim_point *self = owner;

    if (self->written.form == VALUE_NUMBER && sim_fault_in(&self->files[FAULT]) != SIM_STALL)
        publish_number(&self->files[LEVEL], self->written.number);
    point_wake(self->point);
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct sim_point *self = hardware;
    const struct failure *refusal = sim_refusal(sim_fault_in(&self->files[FAULT]));
    const double seconds = file_number(&self->files[TRAVEL_TIME]);

    (void)urgent;
    if (!refusal) {
        value_release(&self->written);
        self->written = value_copy(value);
        if (seconds > 0)
            timer_start(&self->travelling, seconds, arrive, self);
        else
            arrive(self);
    }
    point_written(self->point, refusal);
}

static int write_and_wake(void *owner, struct request *request)
{
    const struct sim_point *self = owner;

    point_wake(self->point);
    return setting_accept(request);
}

static void input_changed(void *owner, struct file *file)
{
    (void)file;
    wake(owner);
}

static const struct attribute POINT_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_and_wake),
    [SIGNAL] = {"signal", TYPE_TEXT, ATTR_FIXED, .help = "a formula for what the hardware reads"},
    [LEVEL] = {"level", TYPE_NUMBER, SIM_KNOB | ATTR_QUIET,
               .help = "what the hardware reads; a write changes that from outside",
               .write = write_and_wake},
    [TRAVEL_TIME] = {"travel_time", TYPE_NUMBER, SIM_KNOB, "s", "how long a write takes to show",
                     .most = 3600},
};

static void resolve(void *owner, struct spec *spec)
{
    struct sim_point *self = owner;

    self->signal = sim_signal_from_spec(spec, "signal", self->device);
}

static void start(void *owner)
{
    struct sim_point *self = owner;

    if (self->signal)
        formula_observe(self->signal, input_changed, self);
    if (self->plant) {
        self->device->peek = peek;
        self->device->peek_owner = self;
    }
}

static void destroy(void *owner)
{
    struct sim_point *self = owner;

    timer_stop(&self->travelling);
    formula_free(self->signal);
    value_release(&self->written);
    free(self);
}

void sim_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(POINT_FILES), .resolve = resolve,
                                          .start = start, .destroy = destroy};
    static const struct point_driver WRITABLE = {
        .read = read_point, .write = write_point, .pushes = true};
    static const struct point_driver COMPUTED = {.read = read_point, .pushes = true};
    const bool is_computed = spec_find(spec, "signal") != NULL;
    struct sim_point *self = memory_new(1, sizeof *self);

    self->point = point;
    self->device = binding->device;
    if (point->role == POINT_TEXT)
        self->written = value_of_text("");
    self->files = spec_add_part(spec, binding->device, "sim", &PART, self)->files;
    file_hide(&self->files[SIGNAL], !is_computed);
    file_hide(&self->files[LEVEL], is_computed);
    if (is_computed && point->role == POINT_VALUE)
        self->plant = plant_add(binding->device, spec, wake, self);
    point_attach(point, is_computed ? &COMPUTED : &WRITABLE, self);
}
