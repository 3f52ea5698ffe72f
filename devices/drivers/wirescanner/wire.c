/*
 * The wire as an axis. No command is acknowledged, and the status comes in separate packets in no
 * fixed order, so acceptance and rest are both inferred from whole rounds of it.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/axis_driver.h"
#include "devices/core/request.h"
#include "devices/drivers/wirescanner/scanner.h"
#include "proto/text/number.h"

#define USUAL_TOLERANCE 0.001

enum {
    /* The first round at rest may hold a position from before the end. */
    ROUNDS_TO_REST = 2,
    /* The round that is on its way when a command goes out cannot show it. */
    ROUNDS_TO_SHOW = 2,
};

/* One that has been sent, and has shown no effect yet. */
struct command {
    bool pending;
    double origin;
    double target; /* NaN for the envelope scan */
    double deadline;
    int rounds;
};

struct wire {
    struct scanner *scanner;
    struct axis *axis;
    struct file *home; /* the actuator's, hidden behind envelope_scan */
    struct command command;
    int rounds_to_rest;
    double deadband;
    double anchor; /* the position that it has stayed near since `anchored_at`; NaN if unknown */
    double anchored_at;
    bool has_left_anchor;
    bool asked;
};

static const struct tag_field *field_of(const struct wire *wire, enum wire_role role)
{
    return wire->scanner->profile->roles[role].field;
}

static double position_of(const struct wire *wire)
{
    return file_number(scanner_file(wire->scanner, field_of(wire, WIRE_POSITION)));
}

static bool holds(const struct wire *wire, enum wire_role role)
{
    const struct tag_role *condition = &wire->scanner->profile->roles[role];

    return condition->field &&
           tag_role_holds(condition, file_number(scanner_file(wire->scanner, condition->field)));
}

static bool is_near(const struct wire *wire, double position)
{
    return fabs(position_of(wire) - position) <= wire->deadband;
}

static int transmit(const struct wire *wire, enum wire_role role, double number,
                    enum link_class class, struct failure *failure)
{
    const struct value value = value_of_number(number);

    return scanner_send(wire->scanner, field_of(wire, role), &value, class, failure);
}

static void expect(struct wire *wire, double target)
{
    wire->command = (struct command){
        .pending = true,
        .origin = position_of(wire),
        .target = target,
        .deadline = clock_now() + controller_timeout(wire->scanner->controller),
    };
}

static void start(struct wire *wire, enum wire_role role, double target)
{
    struct failure failure;

    if (holds(wire, WIRE_INHIBIT)) {
        failure_set(&failure, EPERM, "the controller takes no commands from this link: see %s/%s",
                    wire->scanner->controller->device->name, field_of(wire, WIRE_INHIBIT)->name);
        axis_accepted(wire->axis, &failure);
    } else if (transmit(wire, role, target, LINK_START, &failure)) {
        axis_accepted(wire->axis, &failure);
    } else {
        expect(wire, target);
    }
}

static void move(void *hardware, const struct leg *leg)
{
    start(hardware, WIRE_SETPOINT, leg->target[0]);
}

static void scan_envelope(void *hardware, const struct leg *leg)
{
    (void)leg;
    start(hardware, WIRE_ENVELOPE_SCAN, NAN);
}

/* Without a stop command, the wire is sent to where it was last seen. */
static void hold(const struct wire *wire)
{
    struct failure offline;

    transmit(wire, field_of(wire, WIRE_STOP) ? WIRE_STOP : WIRE_SETPOINT, position_of(wire),
             LINK_STOP, &offline);
}

static void stop(void *hardware, bool hard)
{
    struct wire *wire = hardware;

    (void)hard;
    if (!wire->command.pending && wire->rounds_to_rest == 0)
        return;
    hold(wire);
    wire->rounds_to_rest = ROUNDS_TO_SHOW + ROUNDS_TO_REST;
    if (wire->command.pending)
        expect(wire, position_of(wire));
}

static void poll_wire(void *hardware)
{
    struct wire *wire = hardware;

    wire->asked = true;
}

static void follow_deadband(struct wire *wire)
{
    const struct tag_field *field = field_of(wire, WIRE_DEADBAND);
    const struct file *file = field ? scanner_file(wire->scanner, field) : NULL;
    const double deadband =
        file && !file->error ? file_number(file) : wire->scanner->profile->deadband;

    if (deadband <= 0 || deadband == wire->deadband)
        return;
    wire->deadband = deadband;
    axis_describe(wire->axis, &(struct axis_facts){.tolerance = deadband});
}

static void follow_position(struct wire *wire)
{
    if (is_near(wire, wire->anchor))
        return;
    wire->has_left_anchor = !isnan(wire->anchor);
    wire->anchor = position_of(wire);
    wire->anchored_at = clock_now();
}

static bool is_still(const struct wire *wire)
{
    return clock_now() - wire->anchored_at >= wire->scanner->profile->still_time;
}

static bool shows_motion(const struct wire *wire)
{
    if (field_of(wire, WIRE_MOVING))
        return holds(wire, WIRE_MOVING);
    return wire->has_left_anchor && !is_still(wire);
}

/* With only positions to go by, the first few cannot tell rest from slow motion. */
static bool motion_is_known(const struct wire *wire)
{
    return field_of(wire, WIRE_MOVING) || wire->has_left_anchor || is_still(wire);
}

static void judge_command(struct wire *wire)
{
    struct command *command = &wire->command;
    const bool could_show = ++command->rounds >= ROUNDS_TO_SHOW;
    struct failure failure;

    if (shows_motion(wire) || !is_near(wire, command->origin) ||
        (could_show && is_near(wire, command->target))) {
        command->pending = false;
        if (wire->rounds_to_rest < ROUNDS_TO_REST)
            wire->rounds_to_rest = ROUNDS_TO_REST;
        axis_accepted(wire->axis, NULL);
    } else if (could_show && clock_now() > command->deadline) {
        /* The caller is told that it failed, so it must not be carried out later. */
        command->pending = false;
        hold(wire);
        failure_set(&failure, EIO, "the controller has not acted on the command within %s s%s",
                    number_format(controller_timeout(wire->scanner->controller)).text,
                    holds(wire, WIRE_FAULT) ? ", and reports an error" : "");
        axis_accepted(wire->axis, &failure);
    }
}

static void report(const struct wire *wire)
{
    const double position = position_of(wire);

    axis_report(wire->axis,
                &(struct axis_reading){
                    .position = &position,
                    .moving = wire->rounds_to_rest > 0,
                    .upper_switch = holds(wire, WIRE_UPPER_SWITCH),
                    .lower_switch = holds(wire, WIRE_LOWER_SWITCH),
                    .fault = holds(wire, WIRE_FAULT) ? field_of(wire, WIRE_FAULT)->name : NULL,
                });
}

void wire_take_round(struct wire *wire)
{
    follow_deadband(wire);
    follow_position(wire);
    if (wire->rounds_to_rest > 0)
        wire->rounds_to_rest--;
    if (shows_motion(wire) && wire->rounds_to_rest < ROUNDS_TO_REST)
        wire->rounds_to_rest = ROUNDS_TO_REST;
    if (wire->command.pending)
        judge_command(wire);
    if (wire->asked && motion_is_known(wire)) {
        wire->asked = false;
        report(wire);
    }
    axis_wake(wire->axis);
}

void wire_go_offline(struct wire *wire)
{
    wire->command.pending = false;
    wire->rounds_to_rest = 0;
    wire->anchor = NAN;
    wire->asked = false;
}

/* It runs from switch to switch, so the core treats it as it does homing. */
static int write_envelope_scan(void *owner, struct request *request)
{
    const struct wire *wire = owner;

    return file_attribute(wire->home)->write(file_part(wire->home)->owner, request);
}

static const struct attribute WIRE_FILES[] = {
    {"envelope_scan", TYPE_TRIGGER, ATTR_ACTION, .write = write_envelope_scan,
     .help = "have the controller run the whole travel, ignoring soft limits; blocks"},
};

static void let_go(void *owner)
{
    const struct wire *wire = owner;

    wire->scanner->wire = NULL;
}

static bool check_section(const struct scanner *scanner, const struct binding *binding,
                          struct spec *spec)
{
    const struct tag_field *position = scanner->profile->roles[WIRE_POSITION].field;
    const char *controller = binding->controller->device->name;
    const char *units = spec_value(spec, "units");

    if (!position || !scanner->profile->roles[WIRE_SETPOINT].field)
        spec_abandon(spec, "controller", "the profile of %s has no usable [wire]", controller);
    else if (scanner->wire)
        spec_abandon(spec, "controller", "%s has one wire, and it has an actuator", controller);
    else if (binding->device->dim != 1)
        spec_abandon(spec, "dim", "a wire has one dimension");
    else if (units && *position->units && strcmp(units, position->units) != 0)
        spec_abandon(spec, "units", "units: the profile's positions are in %s", position->units);
    return !spec->abandoned;
}

void wire_attach(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(WIRE_FILES), .stop = let_go, .destroy = free};
    static const struct axis_driver DRIVER = {
        .move = move,
        .home = scan_envelope,
        .stop = stop,
        .poll = poll_wire,
        .pushes = true,
        .usual_tolerance = USUAL_TOLERANCE,
    };
    struct scanner *scanner = binding->controller->session;

    if (!scanner->profile)
        spec->abandoned = true; /* the mistake is reported at the controller */
    if (!scanner->profile || !check_section(scanner, binding, spec))
        return;

    struct wire *wire = memory_new(1, sizeof *wire);
    *wire = (struct wire){scanner, axis, device_file(binding->device, "home"),
                          .deadband = USUAL_TOLERANCE, .anchor = NAN};
    scanner->wire = wire;
    file_hide(wire->home, true);
    file_hide(part_add(binding->device, NULL, &PART, wire)->files,
              !field_of(wire, WIRE_ENVELOPE_SCAN));
    axis_attach(axis, &DRIVER, wire);
    publish_text(binding->device->units, field_of(wire, WIRE_POSITION)->units);
}
