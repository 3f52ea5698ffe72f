#include "devices/actuator/retention.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/frame.h"
#include "devices/actuator/lifecycle.h"
#include "devices/core/common.h"
#include "proto/text/log.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* The saved row is "DIAL..." at rest, and "DIAL... to TARGET..." during a move. */
static const char ROW[] = "dial";

/* This row exists while the position is lost, since the next mount may see no other sign of it. */
static const char LOST_ROW[] = "position_lost";

struct memory {
    double dial[AXIS_DIM_MAX];
    double target[AXIS_DIM_MAX];
    bool mid_move;
};

static void save(const struct actuator *actuator, bool mid_move, enum state_urgency urgency)
{
    struct buffer text = {0};

    if (!actuator->in_contact || actuator->position_lost || actuator->claim)
        return;

    const struct state_row *lost = state_get(actuator->device->name, LOST_ROW);
    if (lost)
        state_remove(lost);
    buffer_add_numbers(&text, actuator->axis->position, actuator->device->dim);
    if (mid_move) {
        buffer_add_text(&text, " to ");
        buffer_add_numbers(&text, actuator->dial_target, actuator->device->dim);
    }
    state_put(actuator->device->name, ROW, text.data, NULL, urgency);
    buffer_free(&text);
}

void retention_note_move(const struct actuator *actuator)
{
    /* While the end of the last move is still unwritten, the disk already says "moving". */
    save(actuator, true, state_is_pending(actuator->device->name, ROW) ? STATE_SOON : STATE_NOW);
}

static bool is_near_zero(const struct actuator *actuator, const double *dial)
{
    for (size_t i = 0; i < actuator->device->dim; i++) {
        if (fabs(dial[i]) > file_number(&actuator->files[ACTUATOR_TOLERANCE]))
            return false;
    }
    return true;
}

void retention_note_rest(const struct actuator *actuator)
{
    if (actuator->ever_moved || state_get(actuator->device->name, ROW) ||
        actuator->axis->driver->memory == AXIS_FORGETS_AT_POWER_OFF)
        save(actuator, false, STATE_SOON);
}

static bool recall(const struct actuator *actuator, struct memory *memory)
{
    const struct state_row *row = state_get(actuator->device->name, ROW);
    const size_t dim = actuator->device->dim;

    if (!row)
        return false;

    struct words words = words_split(row->value);
    bool valid = words.count == dim || words.count == 2 * dim + 1;
    memory->mid_move = words.count > dim;
    for (size_t i = 0; valid && i < dim; i++) {
        valid = number_parse(words.word[i], &memory->dial[i]);
        memory->target[i] =
            memory->mid_move ? strtod(words.word[dim + 1 + i], NULL) : memory->dial[i];
    }
    words_free(&words);
    return valid;
}

static void tell(struct actuator *actuator, const struct failure *news)
{
    log_warning("%s: %s", actuator->device->name, news->text);
    device_report(actuator->device, news);
}

static struct number_text shown(const struct actuator *actuator, double dial)
{
    return number_format(frame_show(actuator, 0, dial));
}

static void report_cut_short(struct actuator *actuator, const struct memory *memory)
{
    struct failure news;

    failure_set(&news, ECANCELED,
                "a move from %s was cut short when beamfs last stopped: check the position",
                shown(actuator, memory->dial[0]).text);
    tell(actuator, &news);
    activity_record(&actuator->activity, RESULT_HALTED, &news);
}

static void declare_lost(struct actuator *actuator, const struct memory *memory)
{
    struct failure news;

    actuator->position_lost = true;
    state_put(actuator->device->name, LOST_ROW, "1", NULL, STATE_NOW);
    failure_set(&news, EIO,
                "the controller has lost its position, last known as %s: home it, or write "
                "setdial or setposition",
                shown(actuator, memory->dial[0]).text);
    tell(actuator, &news);
}

static void restore(struct actuator *actuator, const struct memory *memory)
{
    struct order order = actuator_order(actuator, ORDER_RESTORE);
    struct failure news;

    if (actuator->axis->driver->memory != AXIS_FORGETS_AT_MOUNT && !memory->mid_move) {
        failure_set(&news, EIO,
                    "the controller read %s, so it was given back the saved position, %s",
                    shown(actuator, actuator->axis->motor_position).text,
                    shown(actuator, memory->dial[0]).text);
        tell(actuator, &news);
    }
    memcpy(order.target, memory->dial, sizeof order.target);
    axis_start(actuator->axis, &order);
}

static void report_disagreement(struct actuator *actuator, const struct memory *memory)
{
    struct failure news;

    failure_set(&news, EIO, "the controller reads %s but %s was saved; the controller is believed",
                shown(actuator, actuator->axis->position[0]).text,
                shown(actuator, memory->dial[0]).text);
    tell(actuator, &news);
}

static bool disagrees(const struct actuator *actuator, const struct memory *memory)
{
    for (size_t i = 0; i < actuator->device->dim; i++) {
        if (fabs(actuator->axis->position[i] - memory->dial[i]) >
            file_number(&actuator->files[ACTUATOR_TOLERANCE]))
            return true;
    }
    return false;
}

/* A controller that reads zero has been power-cycled, unless it was on its way to zero. */
static bool seems_power_cycled(const struct actuator *actuator, const struct memory *memory)
{
    return actuator->axis->driver->memory == AXIS_FORGETS_AT_POWER_OFF && !actuator->encoder &&
           is_near_zero(actuator, actuator->axis->position) &&
           !is_near_zero(actuator, memory->target);
}

/* A known restart is the only sign after a move to or from zero, or with an encoder for a dial. */
static bool was_zeroed_by_restart(const struct actuator *actuator, const struct memory *memory)
{
    const struct axis *axis = actuator->axis;

    return (axis->restarted || state_get(actuator->device->name, LOST_ROW)) && axis->dim == 1 &&
           is_near_zero(actuator, &axis->motor_position) &&
           (memory->mid_move || disagrees(actuator, memory));
}

static bool should_restore(const struct actuator *actuator, const struct memory *memory, bool first)
{
    const double policy = file_number(&actuator->files[ACTUATOR_RESTORE]);

    if (policy == RESTORE_NEVER || !actuator->axis->driver->define || !disagrees(actuator, memory))
        return false;
    if (actuator->axis->driver->memory == AXIS_FORGETS_AT_MOUNT)
        return first;
    /* After a move of unknown length, the saved position would be a guess. */
    return !memory->mid_move && (policy == RESTORE_ALWAYS || seems_power_cycled(actuator, memory));
}

static bool greet(struct actuator *actuator, const struct memory *memory)
{
    const bool first = !actuator->ever_greeted;
    const bool trusting = file_number(&actuator->files[ACTUATOR_RESTORE]) == RESTORE_NEVER;

    if (first && memory->mid_move)
        report_cut_short(actuator, memory);
    if (actuator->axis->moving || actuator->position_lost)
        return false;
    if (should_restore(actuator, memory, first)) {
        restore(actuator, memory);
        return true;
    }
    if (!trusting &&
        (seems_power_cycled(actuator, memory) || was_zeroed_by_restart(actuator, memory)))
        declare_lost(actuator, memory);
    else if (!memory->mid_move && disagrees(actuator, memory))
        report_disagreement(actuator, memory);
    return false;
}

/* A jump to zero between two polls is a power cycle or another client's doing: nobody can tell. */
static void watch_for_jump(struct actuator *actuator)
{
    struct memory memory = {0};

    if (!actuator->position_lost && !actuator->claim && !actuator->following &&
        !actuator->axis->moving &&
        file_number(&actuator->files[ACTUATOR_RESTORE]) != RESTORE_NEVER &&
        recall(actuator, &memory) && seems_power_cycled(actuator, &memory))
        declare_lost(actuator, &memory);
}

bool retention_intervenes(struct actuator *actuator)
{
    struct memory memory = {0};

    if (actuator->in_contact) {
        if (actuator->axis->driver->memory == AXIS_FORGETS_AT_POWER_OFF)
            watch_for_jump(actuator);
        return false;
    }
    if (actuator->just_restored) {
        actuator->just_restored = false;
        return false;
    }
    if (actuator->heard_from && !actuator->activity.outcome)
        device_report(actuator->device, NULL);

    const bool intervenes = recall(actuator, &memory) && greet(actuator, &memory);
    actuator->ever_greeted = true;
    actuator->axis->restarted = false;
    return intervenes;
}

void retention_restored(struct actuator *actuator, const struct failure *failure)
{
    struct memory memory = {0};

    if (actuator->axis->state == AXIS_OFFLINE)
        return;
    if (failure && recall(actuator, &memory))
        declare_lost(actuator, &memory);
    actuator->just_restored = true;
    axis_wake(actuator->axis);
}
