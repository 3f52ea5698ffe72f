/* An actuator with one dimension, as a motor record. */
#include <math.h>

#include "devices/actuator/actuator.h"
#include "fs/serve/epics/put.h"
#include "proto/epics/motor.h"
#include "proto/text/number.h"

static const char *const SET_LABELS[] = {"Use", "Set", NULL};
static const char *const DIRECTION_LABELS[] = {"Pos", "Neg", NULL};
static const char *const FREEZE_LABELS[] = {"Variable", "Frozen", NULL};
static const char *const HOLD_LABELS[] = {"Stop", "Pause", "Move", "Go", NULL};
static const char *const ABLE_LABELS[] = {"Enable", "Disable", NULL};

static double setting(const struct pv *pv, enum actuator_file file)
{
    return file_number(&actuator_of(pv->device)->files[file]);
}

static bool has_status(const struct pv *pv, enum actuator_status status)
{
    return setting(pv, ACTUATOR_STATUS) == status;
}

static double dial_target(const struct pv *pv)
{
    return setting(pv, ACTUATOR_SIGN) *
           number_add(setting(pv, ACTUATOR_TARGET), -setting(pv, ACTUATOR_OFFSET));
}

/* Without steps, raw counts are dial units. */
static double step_size(const struct pv *pv)
{
    return setting(pv, ACTUATOR_STEP) != 0 ? setting(pv, ACTUATOR_STEP) : 1;
}

static double jog_speed(const struct pv *pv)
{
    return pv->record->jog_speed > 0 ? pv->record->jog_speed : setting(pv, ACTUATOR_SPEED);
}

static struct value get_dial_target(const struct pv *pv)
{
    return value_of_number(dial_target(pv));
}

static struct value get_raw_target(const struct pv *pv)
{
    return value_of_number(round(dial_target(pv) / step_size(pv)));
}

static struct value get_raw_position(const struct pv *pv)
{
    return value_of_number(round(setting(pv, ACTUATOR_DIAL) / step_size(pv)));
}

/* Any write of a target lowers it, even one that is refused: clients wait for that pulse. */
static struct value get_done(const struct pv *pv)
{
    return value_of_number(!has_status(pv, ACTUATOR_MOVING) && !pv->record->running);
}

static struct value get_moving(const struct pv *pv)
{
    return value_of_number(has_status(pv, ACTUATOR_MOVING));
}

static struct value get_running(const struct pv *pv)
{
    return value_of_number(pv->record->running == pv->field);
}

static struct value get_heading_up(const struct pv *pv)
{
    return value_of_number(setting(pv, ACTUATOR_TARGET) > setting(pv, ACTUATOR_POSITION));
}

static struct value get_upper_switch(const struct pv *pv)
{
    return value_of_number(has_status(pv, ACTUATOR_AT_UPPER_LIMIT));
}

static struct value get_lower_switch(const struct pv *pv)
{
    return value_of_number(has_status(pv, ACTUATOR_AT_LOWER_LIMIT));
}

static struct value get_violation(const struct pv *pv)
{
    return value_of_number(pv->record->violated_limit);
}

static struct value get_miss(const struct pv *pv)
{
    return value_of_number(setting(pv, ACTUATOR_RESULT) == RESULT_MISSED);
}

static struct value get_status_bits(const struct pv *pv)
{
    const bool reversed = setting(pv, ACTUATOR_SIGN) * step_size(pv) < 0;
    unsigned bits = has_status(pv, ACTUATOR_MOVING) ? MSTA_MOVING : MSTA_DONE;

    if (has_status(pv, ACTUATOR_AT_UPPER_LIMIT))
        bits |= reversed ? MSTA_MINUS_SWITCH : MSTA_PLUS_SWITCH;
    if (has_status(pv, ACTUATOR_AT_LOWER_LIMIT))
        bits |= reversed ? MSTA_PLUS_SWITCH : MSTA_MINUS_SWITCH;
    if (has_status(pv, ACTUATOR_FAULT))
        bits |= MSTA_PROBLEM;
    if (has_status(pv, ACTUATOR_OFFLINE))
        bits |= MSTA_COMMUNICATION_ERROR;
    return value_of_number(bits);
}

static struct value get_direction(const struct pv *pv)
{
    return value_of_number(setting(pv, ACTUATOR_SIGN) < 0);
}

static struct value get_max_speed(const struct pv *pv)
{
    return value_of_number(
        isinf(setting(pv, ACTUATOR_MAX_SPEED)) ? 0 : setting(pv, ACTUATOR_MAX_SPEED));
}

static struct value get_tweak(const struct pv *pv)
{
    return value_of_number(pv->record->tweak);
}

static struct value get_jog_speed(const struct pv *pv)
{
    return value_of_number(jog_speed(pv));
}

static struct value get_calibrating(const struct pv *pv)
{
    return value_of_number(pv->record->calibrating);
}

static struct value get_hold(const struct pv *pv)
{
    return value_of_number(SPMG_GO - pv->record->hold);
}

static int start_motion(struct put *put, const char *path, double number, struct failure *failure)
{
    const struct record *record = put_pv(put)->record;

    put_run(put);
    if (record->hold != 0)
        return fail(failure, EPERM, "SPMG is %s: set it to Go",
                    HOLD_LABELS[SPMG_GO - record->hold]);
    return put_number(put, path, number, failure);
}

static int put_target(struct put *put, double number, struct failure *failure)
{
    if (put_pv(put)->record->calibrating)
        return put_number(put, "setposition", number, failure);
    return start_motion(put, "moveto", number, failure);
}

static int put_dial_target(struct put *put, double number, struct failure *failure)
{
    const struct pv *pv = put_pv(put);

    if (pv->record->calibrating)
        return put_number(put, "setdial", number, failure);
    return put_target(put,
                      number_add(setting(pv, ACTUATOR_SIGN) * number, setting(pv, ACTUATOR_OFFSET)),
                      failure);
}

static int put_raw_target(struct put *put, double number, struct failure *failure)
{
    const double dial = number * step_size(put_pv(put));

    return put_dial_target(put, number_tidy(dial, dial), failure);
}

static int put_distance(struct put *put, double number, struct failure *failure)
{
    const struct pv *pv = put_pv(put);

    if (pv->record->calibrating)
        return put_target(put, number_add(setting(pv, ACTUATOR_TARGET), number), failure);
    return start_motion(put, "moveby", number, failure);
}

static int put_tweak_up(struct put *put, double number, struct failure *failure)
{
    return number == 0 ? 0 : put_distance(put, put_pv(put)->record->tweak, failure);
}

static int put_tweak_down(struct put *put, double number, struct failure *failure)
{
    return number == 0 ? 0 : put_distance(put, -put_pv(put)->record->tweak, failure);
}

static int put_home(struct put *put, double number, struct failure *failure)
{
    return number == 0 ? 0 : start_motion(put, "home", 1, failure);
}

static int put_stop(struct put *put, double number, struct failure *failure)
{
    return number == 0 ? 0 : put_text(put, "halt", "1", failure);
}

static int jog(struct put *put, double direction, struct failure *failure)
{
    const struct pv *pv = put_pv(put);

    if (direction == 0)
        return put_stop(put, pv->record->running == pv->field, failure);
    if (jog_speed(pv) == 0)
        return fail(failure, EINVAL, "JVEL is 0: give it a speed first");
    if (start_motion(put, "jog", direction * jog_speed(pv), failure))
        return failure->code;
    put_expect_halt(put);
    put_await_rest(put);
    return 0;
}

static int put_jog_up(struct put *put, double number, struct failure *failure)
{
    return jog(put, number != 0 ? 1 : 0, failure);
}

static int put_jog_down(struct put *put, double number, struct failure *failure)
{
    return jog(put, number != 0 ? -1 : 0, failure);
}

static int put_direction(struct put *put, double number, struct failure *failure)
{
    return put_number(put, "sign", number == 0 ? 1 : -1, failure);
}

static int put_tweak(struct put *put, double number, struct failure *failure)
{
    if (put_check_access(put, failure))
        return failure->code;
    put_pv(put)->record->tweak = number;
    return 0;
}

static int put_jog_speed(struct put *put, double number, struct failure *failure)
{
    if (put_check_access(put, failure))
        return failure->code;
    if (number < 0)
        return fail(failure, ERANGE, "JVEL cannot be negative");
    put_pv(put)->record->jog_speed = number;
    return 0;
}

static int put_calibrating(struct put *put, double number, struct failure *failure)
{
    if (put_check_access(put, failure))
        return failure->code;
    put_pv(put)->record->calibrating = number != 0;
    return 0;
}

/* Anyone may stop a motor, but only those who may move it can hold it or let it go. */
static int put_hold(struct put *put, double number, struct failure *failure)
{
    const bool holds = number < SPMG_MOVE;
    struct failure refusal;

    if (put_check_access(put, &refusal) == 0)
        put_pv(put)->record->hold = holds ? SPMG_GO - (int)number : 0;
    else if (!holds)
        return failure_copy(failure, &refusal);
    return put_stop(put, holds, failure);
}

#define SETTING(name, type, file)                                                                  \
    {                                                                                              \
        name, type, file, .target = (file)                                                         \
    }

static const struct field MOTOR_FIELDS[] = {
    {"VAL", DBR_DOUBLE, "target", NULL, "moveto", put_target, NULL},
    {"DVAL", DBR_DOUBLE, "dial", get_dial_target, "moveto", put_dial_target, NULL},
    {"RVAL", DBR_LONG, NULL, get_raw_target, "moveto", put_raw_target, NULL},
    {"RBV", DBR_DOUBLE, .file = "position"},
    {"DRBV", DBR_DOUBLE, .file = "dial"},
    {"RRBV", DBR_LONG, .get = get_raw_position},
    {"RLV", DBR_DOUBLE, .target = "moveby", .put = put_distance},
    {"TWV", DBR_DOUBLE, "offset", get_tweak, "moveby", put_tweak, NULL},
    {"TWF", DBR_SHORT, .target = "moveby", .put = put_tweak_up},
    {"TWR", DBR_SHORT, .target = "moveby", .put = put_tweak_down},
    {"HOMF", DBR_SHORT, NULL, get_running, "home", put_home, NULL},
    {"HOMR", DBR_SHORT, NULL, get_running, "home", put_home, NULL},
    {"JOGF", DBR_SHORT, NULL, get_running, "jog", put_jog_up, NULL},
    {"JOGR", DBR_SHORT, NULL, get_running, "jog", put_jog_down, NULL},
    {"JVEL", DBR_DOUBLE, "speed", get_jog_speed, "jog", put_jog_speed, NULL},
    {"STOP", DBR_SHORT, .target = "halt", .put = put_stop},
    {"SPMG", DBR_ENUM, NULL, get_hold, "moveto", put_hold, HOLD_LABELS},
    {"DMOV", DBR_SHORT, .get = get_done},
    {"MOVN", DBR_SHORT, .get = get_moving},
    {"TDIR", DBR_SHORT, .get = get_heading_up},
    {"HLS", DBR_SHORT, .get = get_upper_switch},
    {"LLS", DBR_SHORT, .get = get_lower_switch},
    {"LVIO", DBR_SHORT, .get = get_violation},
    {"MISS", DBR_SHORT, .get = get_miss},
    {"MSTA", DBR_DOUBLE, .get = get_status_bits},
    {"SET", DBR_ENUM, NULL, get_calibrating, "setposition", put_calibrating, SET_LABELS},
    {"FOFF", DBR_ENUM, .labels = FREEZE_LABELS},
    {"DIR", DBR_ENUM, "sign", get_direction, "sign", put_direction, DIRECTION_LABELS},
    {"DISA", DBR_ENUM, "locked", NULL, "locked", NULL, ABLE_LABELS},
    {"MRES", DBR_DOUBLE, .file = "step"},
    {"VBAS", .type = DBR_DOUBLE},
    {"VMAX", DBR_DOUBLE, "max_speed", .get = get_max_speed},
    SETTING("OFF", DBR_DOUBLE, "offset"),
    SETTING("HLM", DBR_DOUBLE, "upperlimit"),
    SETTING("LLM", DBR_DOUBLE, "lowerlimit"),
    SETTING("DHLM", DBR_DOUBLE, "dial_upperlimit"),
    SETTING("DLLM", DBR_DOUBLE, "dial_lowerlimit"),
    SETTING("VELO", DBR_DOUBLE, "speed"),
    SETTING("ACCL", DBR_DOUBLE, "accel"),
    SETTING("BDST", DBR_DOUBLE, "backlash"),
    SETTING("DLY", DBR_DOUBLE, "settle"),
    SETTING("RDBD", DBR_DOUBLE, "tolerance"),
    SETTING("RTRY", DBR_SHORT, "retries"),
    SETTING("DESC", DBR_STRING, "desc"),
};

static bool fits(const struct device *device)
{
    return actuator_of(device) && device->dim == 1;
}

const struct record_type MOTOR_RECORD = {"motor", FIELDS(MOTOR_FIELDS), .fits = fits};
