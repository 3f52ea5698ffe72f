/* The simulator: hardware without hardware, with its faults under each device's sim/. */
#pragma once

#include "devices/controller/driver.h"

void sim_attach_area(struct area *area, const struct binding *binding, struct spec *spec);
void sim_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec);
void sim_attach_detector(struct detector *detector, const struct binding *binding,
                         struct spec *spec);
void sim_attach_operation(struct operation *operation, const struct binding *binding,
                          struct spec *spec);
void sim_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
void sim_attach_amplifier(struct amplifier *amplifier, const struct binding *binding,
                          struct spec *spec);
void sim_attach_analyser(struct analyser *analyser, const struct binding *binding,
                         struct spec *spec);
void sim_attach_electrometer(struct electrometer *electrometer, const struct binding *binding,
                             struct spec *spec);

/* How often what changes by itself is published. One beat for all, so that they share wake-ups. */
static const double SIM_BEAT = 0.25;

enum sim_fault {
    SIM_NO_FAULT,
    SIM_FAULT,   /* it stops, reports a fault and refuses commands */
    SIM_OFFLINE, /* it cannot be reached */
    SIM_STALL,   /* it takes commands but never ends them */
    SIM_REFUSE,  /* it refuses commands */
};

extern const char *const SIM_FAULT_WORDS[];
extern const struct failure SIM_UNREACHABLE;

/* A setting of the simulated world, which is not saved. */
enum {
    SIM_KNOB = ATTR_READ | ATTR_WRITE | ATTR_KEY
};

#define SIM_FAULT_ROW(handler)                                                                     \
    {                                                                                              \
        "fault", TYPE_CHOICE, SIM_KNOB, .help = "the fault to simulate", .write = (handler),       \
                                        .choices = SIM_FAULT_WORDS                                 \
    }

#define SIM_SEED_ROW(handler)                                                                      \
    {                                                                                              \
        "seed", TYPE_INTEGER, SIM_KNOB, .help = "where the noise starts; writing it starts over",  \
                                        .write = (handler), .most = UINT32_MAX                     \
    }

enum sim_fault sim_fault_in(const struct file *file);

/* Why a command fails with this fault, or NULL if it does not. */
const struct failure *sim_refusal(enum sim_fault fault);

/*
 * As formula_from_spec. A signal may use another simulated reading only if that device stands
 * before its own, since readings that fed each other would never come to rest.
 */
struct formula *sim_signal_from_spec(struct spec *spec, const char *key, const struct device *own);

/* Reads each `signal.CHANNEL` into that channel's place among the `count` formulas. */
void sim_channel_signals_from_spec(struct spec *spec, const struct detector *detector,
                                   struct formula **formulas, size_t count);
