/* A simulated motor: straight trapezoidal moves, limit switches, a home position, and faults. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/axis_driver.h"
#include "devices/actuator/trapezoid.h"
#include "devices/core/request.h"
#include "devices/drivers/sim/sim.h"
#include "proto/text/number.h"

/* An endless jog is a move that lasts this long. */
static const double JOG_SECONDS = 1e6;

enum {
    FAULT,
    POSITION,
    LOWER_SWITCH,
    UPPER_SWITCH,
    HOME,
    MISS,
    MISSES,
    SLIP,
    MOVES
};

struct travel {
    struct trapezoid profile;
    double length; /* of the whole line, along its longest dimension */
    double started_at;
    bool homing;
    struct timer arrival;
    double from[AXIS_DIM_MAX];
    double to[AXIS_DIM_MAX];
};

struct motor {
    struct axis *axis;
    struct file *files;
    size_t dim;
    struct travel *travel; /* NULL at rest */
    bool interrupted;
    double lag;     /* the load's true place minus the count, in the first dimension */
    double count[]; /* the position that the controller believes in */
};

static double setting(const struct motor *motor, size_t index)
{
    return file_number(&motor->files[index]);
}

static double true_place(const struct motor *motor)
{
    return number_add(motor->count[0], motor->lag);
}

static void publish_place(struct motor *motor)
{
    double place[AXIS_DIM_MAX];

    memcpy(place, motor->count, motor->dim * sizeof *place);
    place[0] = true_place(motor);
    publish_numbers(&motor->files[POSITION], place, motor->dim);
}

static void end_travel(struct motor *motor)
{
    if (motor->travel)
        timer_stop(&motor->travel->arrival);
    free(motor->travel);
    motor->travel = NULL;
}

static void place_along(struct motor *motor, double covered)
{
    struct travel *travel = motor->travel;
    const double before = motor->count[0];

    for (size_t i = 0; i < motor->dim; i++) {
        const double between =
            travel->from[i] + (travel->to[i] - travel->from[i]) * covered / travel->length;

        motor->count[i] = covered < travel->length ? number_round(between, 9) : travel->to[i];
    }
    motor->lag -= setting(motor, SLIP) * (motor->count[0] - before);
}

/* A switch stops the load dead. True if one did. */
static bool stop_at_switch(struct motor *motor)
{
    const struct travel *travel = motor->travel;
    const bool rising = travel->to[0] > travel->from[0];
    const double limit = setting(motor, rising ? UPPER_SWITCH : LOWER_SWITCH);

    if (travel->homing || (rising ? true_place(motor) < limit : true_place(motor) > limit))
        return false;
    if (travel->to[0] != travel->from[0])
        motor->count[0] = rising ? fmax(number_add(limit, -motor->lag), travel->from[0])
                                 : fmin(number_add(limit, -motor->lag), travel->from[0]);
    return true;
}

static void advance(struct motor *motor)
{
    struct travel *travel = motor->travel;

    if (!travel || sim_fault_in(&motor->files[FAULT]) == SIM_STALL)
        return;

    const double elapsed = clock_now() - travel->started_at;
    const bool is_over = clock_now() >= travel->started_at + travel->profile.duration;
    place_along(motor, is_over ? travel->profile.distance
                               : trapezoid_distance_at(&travel->profile, elapsed));
    if (is_over && travel->homing && !motor->interrupted) {
        motor->lag = true_place(motor);
        memset(motor->count, 0, motor->dim * sizeof(double));
    }
    if (stop_at_switch(motor) || is_over)
        end_travel(motor);
    publish_place(motor);
}

static void arrive(void *owner)
{
    struct motor *motor = owner;

    advance(motor);
    axis_wake(motor->axis);
}

static void time_arrival(struct motor *motor)
{
    struct travel *travel = motor->travel;

    if (travel->profile.duration > 0)
        timer_start_at(&travel->arrival, travel->started_at + travel->profile.duration, arrive,
                       motor);
}

static void set_off(struct motor *motor, const double *target, const struct leg *leg, bool homing)
{
    const struct failure *refusal = sim_refusal(sim_fault_in(&motor->files[FAULT]));

    if (!refusal) {
        struct travel *travel = memory_new(1, sizeof *travel);

        end_travel(motor);
        for (size_t i = 0; i < motor->dim; i++) {
            travel->from[i] = motor->count[i];
            travel->to[i] = target[i];
            travel->length = fmax(travel->length, fabs(target[i] - motor->count[i]));
        }
        travel->profile = trapezoid_plan(travel->length, leg->speed, leg->accel_time);
        travel->started_at = clock_now();
        travel->homing = homing;
        motor->travel = travel;
        motor->interrupted = false;
        publish_number(&motor->files[MOVES], setting(motor, MOVES) + 1);
        time_arrival(motor);
    }
    axis_accepted(motor->axis, refusal);
}

static void move(void *hardware, const struct leg *leg)
{
    struct motor *motor = hardware;
    double target[AXIS_DIM_MAX];

    memcpy(target, leg->target, motor->dim * sizeof *target);
    if (setting(motor, MISSES) > 0) {
        target[0] =
            number_add(target[0], -copysign(setting(motor, MISS), target[0] - motor->count[0]));
        publish_number(&motor->files[MISSES], setting(motor, MISSES) - 1);
    }
    set_off(motor, target, leg, false);
}

static void jog(void *hardware, const struct leg *leg)
{
    struct motor *motor = hardware;
    const double target[AXIS_DIM_MAX] = {motor->count[0] +
                                         leg->direction * leg->speed * JOG_SECONDS};

    set_off(motor, target, leg, false);
}

static void home(void *hardware, const struct leg *leg)
{
    struct motor *motor = hardware;
    const double target[AXIS_DIM_MAX] = {number_add(setting(motor, HOME), -motor->lag)};

    set_off(motor, target, leg, true);
}

static void define(void *hardware, const struct leg *leg)
{
    struct motor *motor = hardware;

    /* Restored at a new mount, the load is where the count says; redefined, it has not moved. */
    if (!leg->restoring)
        motor->lag = number_add(true_place(motor), -leg->target[0]);
    memcpy(motor->count, leg->target, motor->dim * sizeof(double));
    publish_place(motor);
    axis_accepted(motor->axis, NULL);
}

static void stop(void *hardware, bool hard)
{
    struct motor *motor = hardware;

    advance(motor);
    if (!motor->travel)
        return;
    motor->interrupted = true;
    if (hard || sim_fault_in(&motor->files[FAULT]) == SIM_STALL) {
        end_travel(motor);
        return;
    }
    motor->travel->profile =
        trapezoid_stopped_at(&motor->travel->profile, clock_now() - motor->travel->started_at);
    time_arrival(motor);
}

static void poll_motor(void *hardware)
{
    struct motor *motor = hardware;
    const enum sim_fault fault = sim_fault_in(&motor->files[FAULT]);

    advance(motor);
    if (fault == SIM_OFFLINE) {
        axis_lost(motor->axis, &SIM_UNREACHABLE);
        return;
    }
    axis_report(motor->axis, &(struct axis_reading){
                                 .position = motor->count,
                                 .moving = motor->travel != NULL,
                                 .upper_switch = true_place(motor) >= setting(motor, UPPER_SWITCH),
                                 .lower_switch = true_place(motor) <= setting(motor, LOWER_SWITCH),
                                 .interrupted = motor->interrupted,
                                 .fault = fault == SIM_FAULT ? "simulated" : NULL,
                             });
}

static int write_and_wake(void *owner, struct request *request)
{
    struct motor *motor = owner;

    advance(motor);
    setting_accept(request);
    if (sim_fault_in(&motor->files[FAULT]) == SIM_FAULT)
        end_travel(motor);
    axis_wake(motor->axis);
    return 0;
}

static int write_position(void *owner, struct request *request)
{
    struct motor *motor = owner;

    end_travel(motor);
    memcpy(motor->count, request_numbers(request), motor->dim * sizeof(double));
    motor->count[0] = number_add(motor->count[0], -motor->lag);
    publish_place(motor);
    axis_wake(motor->axis);
    return 0;
}

static const struct attribute MOTOR_FILES[] = {
    [FAULT] = SIM_FAULT_ROW(write_and_wake),
    [POSITION] = {"position", TYPE_NUMBERS, SIM_KNOB | ATTR_QUIET, UNITS_OF_DEVICE,
                  "where the load truly is, on the dial; a write turns the motor by hand",
                  .write = write_position},
    [LOWER_SWITCH] = {"lower_switch", TYPE_NUMBER, SIM_KNOB | ATTR_OR_NONE, UNITS_OF_DEVICE,
                      "where the lower limit switch is, or none", write_and_wake,
                      .initial = -INFINITY},
    [UPPER_SWITCH] = {"upper_switch", TYPE_NUMBER, SIM_KNOB | ATTR_OR_NONE, UNITS_OF_DEVICE,
                      "where the upper limit switch is, or none", write_and_wake,
                      .initial = INFINITY},
    [HOME] = {"home", TYPE_NUMBER, SIM_KNOB, UNITS_OF_DEVICE,
              .help = "where homing ends, and makes the dial 0"},
    [MISS] = {"miss", TYPE_NUMBER, SIM_KNOB, UNITS_OF_DEVICE,
              .help = "how far short a missing move stops"},
    [MISSES] = {"misses", TYPE_INTEGER, SIM_KNOB, .help = "how many of the next moves miss",
                .most = 1e9},
    [SLIP] = {"slip", TYPE_NUMBER, SIM_KNOB,
              .help = "the share of its steps that the motor loses, which only an encoder sees",
              .most = 1},
    [MOVES] = {"moves", TYPE_INTEGER, ATTR_READ | ATTR_QUIET,
               .help = "how many commands to move it has taken"},
};

static void destroy(void *owner)
{
    end_travel(owner);
    free(owner);
}

void sim_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(MOTOR_FILES), .destroy = destroy};
    static const struct axis_driver DRIVER = {
        .move = move,
        .jog = jog,
        .home = home,
        .define = define,
        .stop = stop,
        .poll = poll_motor,
        .has_speed = true,
        .pushes = true,
        .memory = AXIS_FORGETS_AT_MOUNT,
    };
    const size_t dim = binding->device->dim;
    struct motor *motor = memory_new(1, sizeof *motor + dim * sizeof(double));

    motor->axis = axis;
    motor->dim = dim;
    motor->files = spec_add_part(spec, binding->device, "sim", &PART, motor)->files;
    if (dim > 1)
        publish_place(motor);
    axis_attach(axis, &DRIVER, motor);
}
