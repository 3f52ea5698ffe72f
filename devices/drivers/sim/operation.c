/* A simulated operation: it takes its time, and answers with its arguments. */
#include <stdlib.h>

#include "devices/drivers/sim/sim.h"
#include "devices/operation/operation_driver.h"

enum {
    FAULT,
    DURATION
};

struct sim_operation {
    struct operation *operation;
    struct file *files;
    char *arguments;
    struct timer running;
};

static void end(void *owner)
{
    const struct sim_operation *self = owner;

    operation_finished(self->operation, NULL, self->arguments);
}

static void start(void *runner, const struct operation_order *order)
{
    struct sim_operation *self = runner;
    const enum sim_fault fault = sim_fault_in(&self->files[FAULT]);

    if (sim_refusal(fault)) {
        operation_finished(self->operation, sim_refusal(fault), NULL);
        return;
    }
    free(self->arguments);
    self->arguments = text_copy(order->text);
    operation_accepted(self->operation);
    if (fault != SIM_STALL)
        timer_start(&self->running, file_number(&self->files[DURATION]), end, self);
}

static void stop(void *runner, bool abort)
{
    struct sim_operation *self = runner;

    (void)abort;
    timer_stop(&self->running);
    operation_finished(self->operation, NULL, NULL);
}

static const struct attribute OPERATION_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(NULL),
    [DURATION] = {"duration", TYPE_NUMBER, SIM_KNOB, "s", "how long a run takes", .most = 86400},
};

static void destroy(void *owner)
{
    struct sim_operation *self = owner;

    timer_stop(&self->running);
    free(self->arguments);
    free(self);
}

void sim_attach_operation(struct operation *operation, const struct binding *binding,
                          struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(OPERATION_FILES), .destroy = destroy};
    static const struct operation_driver DRIVER = {start, stop};
    struct sim_operation *self = memory_new(1, sizeof *self);

    self->operation = operation;
    self->files = spec_add_part(spec, binding->device, "sim", &PART, self)->files;
    operation_attach(operation, &DRIVER, self);
}
