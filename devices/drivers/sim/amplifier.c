/* A simulated amplifier. Like an SR570 it takes whatever it is sent, and its settings are saved. */
#include <stdlib.h>

#include "devices/amplifier/amplifier_driver.h"
#include "devices/core/request.h"
#include "devices/drivers/sim/sim.h"

enum {
    FAULT
};

struct sim_amplifier {
    struct amplifier *amplifier;
    struct file *files;
};

static void write_commands(void *hardware, const struct sr570_command *commands, size_t count)
{
    static const struct failure STALLED = {ETIMEDOUT, "the simulated hardware has stalled"};
    const struct sim_amplifier *self = hardware;
    const enum sim_fault fault = sim_fault_in(&self->files[FAULT]);

    (void)commands;
    (void)count;
    amplifier_written(self->amplifier, fault == SIM_STALL ? &STALLED : sim_refusal(fault));
}

static int write_fault(void *owner, struct request *request)
{
    const struct sim_amplifier *self = owner;
    const enum sim_fault fault = (enum sim_fault)request->value.number;

    if (fault == SIM_OFFLINE || fault == SIM_FAULT)
        amplifier_lost(self->amplifier, sim_refusal(fault));
    else if (fault == SIM_NO_FAULT)
        amplifier_wake(self->amplifier);
    return setting_accept(request);
}

static const struct attribute AMPLIFIER_FILES[] = {[FAULT] = SIM_FAULT_ROW(write_fault)};

void sim_attach_amplifier(struct amplifier *amplifier, const struct binding *binding,
                          struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(AMPLIFIER_FILES), .destroy = free};
    static const struct amplifier_driver DRIVER = {.write = write_commands};
    struct sim_amplifier *self = memory_new(1, sizeof *self);

    self->amplifier = amplifier;
    self->files = spec_add_part(spec, binding->device, "sim", &PART, self)->files;
    amplifier_attach(amplifier, &DRIVER, self);
}
