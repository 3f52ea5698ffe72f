#include "devices/drivers/sim/sim.h"

#include "devices/core/formula.h"
#include "devices/detector/detector.h"
#include "devices/drivers/list.h"

const char *const SIM_FAULT_WORDS[] = {"none", "fault", "offline", "stall", "refuse", NULL};

const struct failure SIM_UNREACHABLE = {EHOSTDOWN, "the simulated hardware is offline"};

enum sim_fault sim_fault_in(const struct file *file)
{
    return (enum sim_fault)file_number(file);
}

const struct failure *sim_refusal(enum sim_fault fault)
{
    static const struct failure FAULTY = {EIO, "the hardware reports a fault: simulated"};
    static const struct failure REFUSED = {EIO, "the simulated hardware refused the command"};

    if (fault == SIM_OFFLINE)
        return &SIM_UNREACHABLE;
    if (fault == SIM_FAULT)
        return &FAULTY;
    return fault == SIM_REFUSE ? &REFUSED : NULL;
}

static bool stands_before(const struct device *first, const struct device *second)
{
    for (const struct device *later = device_next(first); later; later = device_next(later)) {
        if (later == second)
            return true;
    }
    return false;
}

struct formula *sim_signal_from_spec(struct spec *spec, const char *key, const struct device *own)
{
    struct formula *formula = formula_from_spec(spec, key);

    for (size_t i = 0; formula && i < formula_input_count(formula); i++) {
        const struct device *source = file_device(formula_input(formula, i));

        if (device_file(source, "sim/signal") && !stands_before(source, own))
            spec_error(spec, key,
                       "%s: %s has a signal of its own, so its section must come earlier", key,
                       source->name);
    }
    return formula;
}

void sim_channel_signals_from_spec(struct spec *spec, const struct detector *detector,
                                   struct formula **formulas, size_t count)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        const char *key = spec->entries[i].key;
        const char *name = spec_entry_suffix(&spec->entries[i], "signal.");
        const long channel = name ? detector_channel(detector, name) : -1;

        if (channel >= 0 && (size_t)channel < count) {
            formula_free(formulas[channel]);
            formulas[channel] = sim_signal_from_spec(spec, key, detector->device);
        } else if (name) {
            spec_error(spec, key, "%s: '%s' is not one of its channels", key, name);
        }
    }
}

const struct driver SIM_DRIVER = {
    .name = "sim",
    .attach_area = sim_attach_area,
    .attach_axis = sim_attach_axis,
    .attach_detector = sim_attach_detector,
    .attach_operation = sim_attach_operation,
    .attach_point = sim_attach_point,
    .attach_analyser = sim_attach_analyser,
    .attach_electrometer = sim_attach_electrometer,
    .attach_amplifier = sim_attach_amplifier,
};
