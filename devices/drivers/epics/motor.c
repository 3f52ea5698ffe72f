/* A motor record. Its user coordinates are the actuator's dial. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/activity.h"
#include "devices/drivers/epics/bundle.h"
#include "devices/drivers/epics/epics.h"
#include "proto/epics/motor.h"
#include "proto/text/number.h"

/* DMOV comes first, so that all that is fetched after it is final once it reads 1. */
enum field {
    DMOV,
    RBV,
    VAL,
    LVIO,
    MISS,
    HLS,
    LLS,
    MSTA,
    SET,
    SPMG,
    VELO,
    ACCL,
    DESC,
    EGU,
    HLM,
    LLM,
    DHLM,
    DLLM,
    DIRECTION,
    MRES,
    RDBD,
    STOP,
    HOMF,
    HOMR,
    JOGF,
    JOGR,
    JVEL,
    FIELD_COUNT
};

#define FIELD(name, flags) [name] = {#name, flags}

static const struct {
    const char *name;
    unsigned flags;
} FIELDS[FIELD_COUNT] = {
    FIELD(DMOV, REMOTE_FETCHED),
    FIELD(RBV, REMOTE_FETCHED | REMOTE_MAIN),
    FIELD(VAL, REMOTE_FETCHED),
    FIELD(LVIO, REMOTE_FETCHED),
    FIELD(MISS, REMOTE_FETCHED),
    FIELD(HLS, REMOTE_FETCHED),
    FIELD(LLS, REMOTE_FETCHED),
    FIELD(MSTA, REMOTE_FETCHED),
    FIELD(SET, REMOTE_FETCHED),
    FIELD(SPMG, REMOTE_FETCHED),
    FIELD(VELO, 0),
    FIELD(ACCL, 0),
    FIELD(DESC, 0),
    FIELD(EGU, 0),
    FIELD(HLM, 0),
    FIELD(LLM, 0),
    FIELD(DHLM, 0),
    FIELD(DLLM, 0),
    [DIRECTION] = {"DIR", 0},
    FIELD(MRES, 0),
    FIELD(RDBD, 0),
    FIELD(STOP, LINE_UNWATCHED),
    FIELD(HOMF, LINE_UNWATCHED),
    FIELD(HOMR, LINE_UNWATCHED),
    FIELD(JOGF, LINE_UNWATCHED),
    FIELD(JOGR, LINE_UNWATCHED),
    FIELD(JVEL, 0),
};

/* The record's speeds belong to all its users, so each is put back once the motor is at rest. */
static const enum field BORROWED[] = {VELO, ACCL, JVEL};

struct motor {
    struct axis *axis;
    struct bundle *bundle;
    struct remote *fields[FIELD_COUNT];
    double owed[FIELD_COUNT]; /* what a borrowed field held, until it is seen to hold it again */
    double lent[FIELD_COUNT]; /* what it holds until that is written back; both else 0 */
    enum field command;       /* the field that starts the present leg */
    double target;
    double origin;
    double sent_at;
    bool stopped;
    bool ours; /* a leg of ours has been started, and its order has not ended */
    bool was_moving;
};

static double number(const struct motor *motor, enum field field)
{
    return remote_number(motor->fields[field]);
}

static bool has_bit(const struct motor *motor, enum motor_status_bit bit)
{
    const double bits = number(motor, MSTA);

    return bits >= 0 && bits <= UINT32_MAX && ((uint32_t)bits & bit);
}

/* The record's own value, whatever it holds for now. */
static double own_setting(const struct motor *motor, enum field field)
{
    return motor->owed[field] > 0 ? motor->owed[field] : number(motor, field);
}

static void borrow(struct motor *motor, enum field field, double wanted)
{
    const double held = motor->lent[field] > 0 ? motor->lent[field] : own_setting(motor, field);

    if (wanted <= 0 || wanted == held)
        return;
    motor->owed[field] = own_setting(motor, field);
    motor->lent[field] = wanted;
    remote_put_number(motor->fields[field], wanted);
}

static void give_back(struct motor *motor)
{
    for (size_t i = 0; i < COUNT_OF(BORROWED); i++) {
        const enum field field = BORROWED[i];

        if (motor->lent[field] > 0 && motor->owed[field] > 0)
            remote_put_number(motor->fields[field], motor->owed[field]);
        else if (bundle_is_fresh(motor->bundle))
            motor->owed[field] = 0;
        motor->lent[field] = 0;
    }
}

static bool is_moving(const struct motor *motor)
{
    return number(motor, DMOV) == 0 || (motor->ours && bundle_is_busy(motor->bundle));
}

/* A stop, a switch and a refusal all take VAL away from what was written. */
static bool holds_target(const struct motor *motor)
{
    const double noise = 1e-9 * fmax(1, fabs(motor->target));

    return fabs(number(motor, VAL) - motor->target) <= fabs(number(motor, MRES)) / 2 + noise;
}

static bool violated_limit(const struct motor *motor)
{
    return motor->command == VAL && number(motor, LVIO) != 0 && !holds_target(motor);
}

static void started(void *owner, const struct failure *refusal)
{
    struct motor *motor = owner;
    struct failure outside;

    /* Even a refusal lowers DMOV for a moment, which must not pass for someone else's move. */
    if (violated_limit(motor) && number(motor, DMOV) == 0 &&
        clock_now() < motor->sent_at + epics_timeout()) {
        bundle_confirm(motor->bundle, started);
        return;
    }
    failure_set(&outside, ERANGE, "the motor record refused %s: its limits are %s and %s",
                number_format(motor->target).text, number_format(number(motor, LLM)).text,
                number_format(number(motor, HLM)).text);
    /* One that is over already is judged like any other, by where it ended. */
    if (violated_limit(motor))
        refusal = &outside;
    else if (number(motor, RBV) != motor->origin)
        refusal = NULL;
    motor->ours = !refusal;
    axis_accepted(motor->axis, refusal);
}

/* In these states the record would take a target, and then not do what was meant. */
static int check_state(const struct motor *motor, struct failure *failure)
{
    if (motor->stopped)
        return failure_copy(failure, &HALT_ON_REQUEST.cause);
    if (number(motor, SET) != 0)
        return fail(failure, EPERM, "%s is on, so a target would only change the calibration",
                    remote_name(motor->fields[SET]));
    if (number(motor, SPMG) < SPMG_MOVE)
        return fail(failure, EPERM, "%s holds the motor: set it to Go",
                    remote_name(motor->fields[SPMG]));
    if (number(motor, DMOV) == 0)
        return fail(failure, EBUSY, "someone else is moving it");
    return 0;
}

static void prepared(void *owner, const struct failure *refusal)
{
    struct motor *motor = owner;
    struct failure failure;

    if (refusal || check_state(motor, &failure)) {
        axis_accepted(motor->axis, refusal ? refusal : &failure);
        return;
    }
    motor->origin = number(motor, RBV);
    motor->sent_at = clock_now();
    motor->ours = true;
    if (motor->command == JOGF || motor->command == JOGR)
        remote_put_number(motor->fields[motor->command], 1);
    else
        remote_command_number(motor->fields[motor->command],
                              motor->command == VAL ? motor->target : 1);
    bundle_confirm(motor->bundle, started);
}

static void begin(struct motor *motor, enum field command, const struct leg *leg)
{
    motor->command = command;
    motor->target = leg->target[0];
    motor->stopped = false;
    bundle_begin(motor->bundle);
    if (command == VAL) {
        borrow(motor, VELO, leg->speed);
        borrow(motor, ACCL, leg->accel_time);
    } else if (command == JOGF || command == JOGR) {
        borrow(motor, JVEL, leg->speed);
    }
    bundle_confirm(motor->bundle, prepared);
}

static void move(void *hardware, const struct leg *leg)
{
    begin(hardware, VAL, leg);
}

static void jog(void *hardware, const struct leg *leg)
{
    begin(hardware, leg->direction > 0 ? JOGF : JOGR, leg);
}

/* The record homes in the sense of its own dial. */
static void home(void *hardware, const struct leg *leg)
{
    begin(hardware, (leg->direction > 0) == (number(hardware, DIRECTION) == 0) ? HOMF : HOMR, leg);
}

static void stop(void *hardware, bool hard)
{
    struct motor *motor = hardware;

    (void)hard;
    motor->stopped = true;
    remote_put_number(motor->fields[STOP], 1);
}

static void poll_motor(void *hardware)
{
    const struct motor *motor = hardware;

    bundle_poll_action(motor->bundle, is_moving(motor), motor->was_moving, motor->ours);
}

static void describe(const struct motor *motor)
{
    const bool unlimited = number(motor, DHLM) == 0 && number(motor, DLLM) == 0;
    const double lower = unlimited ? -INFINITY : number(motor, LLM);
    const double upper = unlimited ? INFINITY : number(motor, HLM);
    const struct axis_facts facts = {
        .description = remote_text(motor->fields[DESC]),
        .units = remote_text(motor->fields[EGU]),
        .lower_limit = isnan(lower) ? NULL : &lower,
        .upper_limit = isnan(upper) ? NULL : &upper,
        .speed = own_setting(motor, VELO),
        .accel_time = own_setting(motor, ACCL),
        .tolerance = fmax(number(motor, RDBD), fabs(number(motor, MRES))),
    };

    axis_describe(motor->axis, &facts);
}

/* Says why a leg of ours that is over did not succeed. Switches and distances are the axis's. */
static void judge(const struct motor *motor, struct axis_reading *reading)
{
    const struct failure *refusal = bundle_refusal(motor->bundle);
    const double distance = fabs(*reading->position - motor->target);

    if (motor->command == VAL && number(motor, MISS) != 0 && distance > number(motor, RDBD)) {
        if (axis_has_order(motor->axis) && distance <= axis_order_tolerance(motor->axis))
            reading->fault = "the motor record ran out of retries";
    } else if (violated_limit(motor)) {
        reading->fault = "the motor record met one of its soft limits";
    } else if (refusal && *reading->position == motor->origin) {
        reading->fault = refusal->text;
    } else {
        reading->interrupted = refusal || number(motor, SPMG) == SPMG_STOP ||
                               (motor->command == VAL && !holds_target(motor));
    }
}

static void lost(void *owner, const struct failure *why)
{
    struct motor *motor = owner;

    motor->ours = false;
    axis_lost(motor->axis, why);
}

static int check_contact(const struct motor *motor, struct failure *why)
{
    if (remote_check_valid(motor->fields[RBV], why))
        return why->code;
    if (has_bit(motor, MSTA_COMMUNICATION_ERROR) || !isfinite(number(motor, RBV)))
        return fail(why, EHOSTDOWN, "the IOC cannot read %s", remote_name(motor->fields[RBV]));
    return 0;
}

static void polled(void *owner)
{
    struct motor *motor = owner;
    const double position = number(motor, RBV);
    struct axis_reading reading = {
        .position = &position,
        .moving = is_moving(motor),
        .upper_switch = number(motor, HLS) != 0,
        .lower_switch = number(motor, LLS) != 0,
    };
    struct failure why;

    if (check_contact(motor, &why)) {
        lost(motor, &why);
        return;
    }
    if (has_bit(motor, MSTA_PROBLEM) || has_bit(motor, MSTA_STALL))
        reading.fault = has_bit(motor, MSTA_STALL) ? "a stall" : "a problem in the controller";
    else if (motor->ours && !reading.moving)
        judge(motor, &reading);
    motor->was_moving = reading.moving;
    if (!axis_has_order(motor->axis))
        describe(motor);
    axis_report(motor->axis, &reading);
    if (axis_has_order(motor->axis))
        return;
    /* What was said of the leg is not true of the motor at rest. */
    if (motor->ours)
        axis_wake(motor->axis);
    motor->ours = false;
    if (!reading.moving)
        give_back(motor);
}

static void changed(void *owner)
{
    const struct motor *motor = owner;

    axis_wake(motor->axis);
}

void epics_motor_attach(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.destroy = free};
    static const struct bundle_events EVENTS = {changed, polled, lost};
    static const struct axis_driver DRIVER = {
        .move = move,
        .jog = jog,
        .home = home,
        .stop = stop,
        .poll = poll_motor,
        .has_speed = true,
        .pushes = true,
    };
    struct motor *motor = memory_new(1, sizeof *motor);
    char *record = epics_record_name(binding->address);

    motor->axis = axis;
    part_add(binding->device, NULL, &PART, motor);
    motor->bundle = bundle_new(binding, spec, &EVENTS, motor);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        motor->fields[i] =
            bundle_add(motor->bundle, FIELDS[i].flags, "%s.%s", record, FIELDS[i].name);
    free(record);
    axis_attach(axis, &DRIVER, motor);
}
