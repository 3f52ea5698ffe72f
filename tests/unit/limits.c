/* Seeded random use of whole actuators on a fake clock: no command may pass the limits. */
#include <math.h>
#include <stdlib.h>

#include "devices/actuator/actuator.h"
#include "devices/kinds.h"
#include "mountcfg/ini_file.h"
#include "proto/text/number.h"
#include "tests/unit/unit.h"

enum {
    SEEDS = 40,
    ACTIONS = 1500
};

static const double LOWEST = -3.07;
static const double HIGHEST = 5.03;

static const char CONFIG[] =
    "[beamline]\n"
    "[actuator a]\ndriver = sim\nstep = 0.1\nlowerlimit = -3.07\nupperlimit = 5.03\n"
    "[actuator b]\ndriver = sim\nstep = -0.013\nlowerlimit = -3.07\nupperlimit = 5.03\n"
    "[coupling c]\nread.sum = a + b\nread.gap = a - b\n"
    "move.a = (sum + gap) / 2\nmove.b = (sum - gap) / 2\n";

static unsigned short seed[3];
static const struct axis_driver *simulator;
static int commands;

static double between(double least, double most)
{
    return least + (most - least) * erand48(seed);
}

static const char *one_of(const char *const *words, long count)
{
    return words[nrand48(seed) % count];
}

static void checked_move(void *hardware, const struct leg *leg)
{
    commands++;
    ck_assert_double_ge(leg->target[0], LOWEST);
    ck_assert_double_le(leg->target[0], HIGHEST);
    simulator->move(hardware, leg);
}

static void forbidden_jog(void *hardware, const struct leg *leg)
{
    (void)hardware;
    (void)leg;
    ck_abort_msg("a jog towards a limit must be sent as a move to that limit");
}

static void build(void)
{
    static struct axis_driver checked;
    struct problems problems = {0};
    struct list specs = {0};
    struct failure failure;
    char *text = text_copy(CONFIG);

    clock_advance_fake(0);
    beamline_add_section_types(DEVICE_SECTIONS);
    ini_file_parse(text, "test", &specs, &problems);
    beamline_build(&specs);
    ck_assert_uint_eq(problems.count, 0);
    specs_free(&specs);
    free(text);
    simulator = actuator_of(device_find("a"))->axis->driver;
    checked = *simulator;
    checked.move = checked_move;
    checked.jog = forbidden_jog;
    actuator_of(device_find("a"))->axis->driver = &checked;
    actuator_of(device_find("b"))->axis->driver = &checked;
    ck_assert_int_eq(beamline_start(&failure), 0);
    loop_drain();
}

/* A moveto that says done must have arrived, to within its steps. */
static void answered(struct request *request)
{
    const struct actuator *actuator = actuator_of(file_device(request->file));

    if (!request->failure.code && request->file == &actuator->files[ACTUATOR_MOVETO])
        ck_assert_double_eq_tol(file_number(&actuator->files[ACTUATOR_POSITION]),
                                request->value.number, 0.22);
    request_reset(request);
    free(request);
}

static void write_text(const char *device, const char *name, const char *text)
{
    struct file *file = device_file(device_find(device), name);

    if (!file)
        return;

    struct request *request = memory_new(1, sizeof *request);
    *request = (struct request){.file = file, .caller.door = "test", .done = answered};
    request_write(request, text);
}

static void act(void)
{
    static const char *const DEVICES[] = {"a", "b", "a", "b", "sum", "gap"};
    static const struct {
        const char *file;
        double least;
        double most;
    } WRITES[] = {
        {"moveto", -9, 9},      {"moveto", -9, 9}, {"moveby", -4, 4}, {"movenow", -9, 9},
        {"load", -9, 9},        {"jog", 2, 20},    {"jog", -20, -2},  {"offset", -3, 3},
        {"setposition", -3, 3}, {"speed", 2, 30},  {"accel", 0, 0.3}, {"backlash", -0.6, 0.6},
    };
    static const char *const WORDS[][2] = {
        {"halt", "1"},           {"move", "1"},  {"sign", "1"},
        {"sign", "-1"},          {"speed", "0"}, {"oscillate", "1.3 0.2"},
        {"oscillate", "-2 0.1"},
    };
    const char *device = one_of(DEVICES, COUNT_OF(DEVICES));
    const size_t choice = (size_t)nrand48(seed) % (COUNT_OF(WRITES) + COUNT_OF(WORDS));

    if (choice < COUNT_OF(WRITES))
        write_text(device, WRITES[choice].file,
                   number_format(between(WRITES[choice].least, WRITES[choice].most)).text);
    else
        write_text(device, WORDS[choice - COUNT_OF(WRITES)][0],
                   WORDS[choice - COUNT_OF(WRITES)][1]);
}

START_TEST(no_commanded_position_lies_outside_the_limits)
{
    seed[1] = (unsigned short)_i;
    build();
    for (int i = 0; i < ACTIONS; i++) {
        act();
        clock_advance_fake(pow(between(0, 1), 3));
    }
    clock_advance_fake(1e5);
    ck_assert(!beamline_is_busy());
    ck_assert_int_gt(commands, 10);
    beamline_destroy();
}
END_TEST

SUITE("limits")
{
    tcase_add_loop_test(tests, no_commanded_position_lies_outside_the_limits, 0, SEEDS);
}
