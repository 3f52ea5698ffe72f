#include "devices/drivers/sim/plant.h"

#include <math.h>
#include <stdlib.h>

#include "devices/core/request.h"
#include "devices/drivers/sim/sim.h"
#include "proto/link/timer.h"

enum {
    LAG,
    DRIFT,
    VIBRATION,
    FREQUENCY,
    DUMP_EVERY,
    DUMP_TIME
};

struct plant {
    struct file *files;
    void (*changed)(void *owner);
    void *owner;
    double born_at; /* 0 until the first output */
    double updated_at;
    double drive;
    double lagged;
    double drifted;
    double dumped_until;
    struct timer timer;
};

static double setting(const struct plant *plant, size_t index)
{
    return file_number(&plant->files[index]);
}

static void advance(struct plant *plant, double now)
{
    const double seconds = now - plant->updated_at;

    if (setting(plant, LAG) > 0)
        plant->lagged =
            plant->drive + (plant->lagged - plant->drive) * exp(-seconds / setting(plant, LAG));
    plant->drifted += setting(plant, DRIFT) * seconds;
    plant->updated_at = now;
}

/* A regular dump takes up the end of each cycle. Sets `edge` to when that next begins or ends. */
static bool is_dumped(const struct plant *plant, double now, double *edge)
{
    const double every = setting(plant, DUMP_EVERY);
    const double left = every > 0 ? every - fmod(now - plant->born_at, every) : INFINITY;

    if (now < plant->dumped_until) {
        *edge = plant->dumped_until;
        return true;
    }
    *edge = now + (left > setting(plant, DUMP_TIME) ? left - setting(plant, DUMP_TIME) : left);
    return left <= setting(plant, DUMP_TIME);
}

static void show_again(struct plant *plant, double edge)
{
    const bool is_lively = setting(plant, DRIFT) != 0 || setting(plant, VIBRATION) != 0 ||
                           fabs(plant->lagged - plant->drive) > 1e-12 * fabs(plant->drive) + 1e-300;

    if (is_lively && !timer_running(&plant->timer))
        timer_start_aligned(&plant->timer, SIM_BEAT, plant->changed, plant->owner);
    if (isfinite(edge) && (!timer_running(&plant->timer) || edge < plant->timer.deadline - 1e-6))
        timer_start_at(&plant->timer, edge + 1e-6, plant->changed, plant->owner);
}

double plant_output(struct plant *plant, double drive)
{
    const double now = clock_now();
    const bool is_first = plant->born_at == 0;
    double edge = INFINITY;

    if (is_first)
        plant->born_at = plant->updated_at = now;
    advance(plant, now);
    plant->drive = drive;
    if (is_first || setting(plant, LAG) == 0)
        plant->lagged = drive;

    const bool dumped = is_dumped(plant, now, &edge);
    const double shake = setting(plant, VIBRATION) *
                         sin(2 * M_PI * setting(plant, FREQUENCY) * (now - plant->born_at));
    show_again(plant, edge);
    return dumped ? 0 : plant->lagged + plant->drifted + shake;
}

static int write_knob(void *owner, struct request *request)
{
    struct plant *plant = owner;

    if (plant->born_at > 0)
        advance(plant, clock_now());
    plant->changed(plant->owner);
    return setting_accept(request);
}

static int write_dump(void *owner, struct request *request)
{
    struct plant *plant = owner;

    plant->dumped_until = clock_now() + request->value.number;
    plant->changed(plant->owner);
    return 0;
}

static const struct attribute PLANT_FILES[] = {
    [LAG] = {"lag", TYPE_NUMBER, SIM_KNOB, "s",
             "the time constant with which it follows its signal", write_knob, .most = 1e6},
    [DRIFT] = {"drift", TYPE_NUMBER, SIM_KNOB, UNITS_OF_DEVICE "/s", "how fast it wanders off",
               .write = write_knob},
    [VIBRATION] = {"vibration", TYPE_NUMBER, SIM_KNOB, UNITS_OF_DEVICE,
                   "the amplitude of a sine on top", .write = write_knob},
    [FREQUENCY] = {"frequency", TYPE_NUMBER, SIM_KNOB, "Hz", "of that vibration", write_knob,
                   .initial = 10, .most = 1e6},
    [DUMP_EVERY] = {"dump_every", TYPE_NUMBER, SIM_KNOB, "s",
                    "the time between beam dumps, in which it reads 0; 0 for none", write_knob,
                    .most = 1e7},
    [DUMP_TIME] = {"dump_time", TYPE_NUMBER, SIM_KNOB, "s", "how long each of those lasts",
                   write_knob, .initial = 1, .least = 0.001, .most = 1e7},
    {"dump", TYPE_NUMBER, ATTR_WRITE, "s", "dump the beam now, for this long; 0 brings it back",
     write_dump, .most = 1e7},
};

static void destroy(void *owner)
{
    struct plant *plant = owner;

    timer_stop(&plant->timer);
    free(plant);
}

struct plant *plant_add(struct device *device, struct spec *spec, void (*changed)(void *owner),
                        void *owner)
{
    static const struct part_type PART = {ATTRIBUTES(PLANT_FILES), .destroy = destroy};
    struct plant *plant = memory_new(1, sizeof *plant);

    plant->changed = changed;
    plant->owner = owner;
    plant->files = spec_add_part(spec, device, "sim", &PART, plant)->files;
    return plant;
}
