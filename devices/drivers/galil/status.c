/* Polling an axis of a Galil, and asking it about itself on each new connection. */
#include <math.h>

#include "devices/core/publish.h"
#include "devices/drivers/galil/axis.h"

/* The turns of a poll. In motion the position comes second, and is the last. */
enum {
    TURN_STATUS,
    TURN_STOP_CODE,
    TURN_POSITION
};

/* The turns of an introduction. */
enum {
    TURN_MOTOR_TYPE,
    TURN_SPEED,
    TURN_ACCELERATION,
    TURN_DECELERATION
};

static int status_in(const struct dialogue *dialogue)
{
    return (int)dialogue->turns[TURN_STATUS].number;
}

static struct axis_reading reading_of(const struct galil_axis *self, int status,
                                      const double *position)
{
    const int hit = galil_limits_are_active_high(self->galil) ? status : ~status;

    return (struct axis_reading){
        .position = position,
        .moving = status & GALIL_MOVING,
        .upper_switch = hit & GALIL_FORWARD_INPUT,
        .lower_switch = hit & GALIL_REVERSE_INPUT,
        .fault = status & GALIL_ERROR_LIMIT ? "the position error is over its limit" : NULL,
    };
}

static void report(struct galil_axis *self, int status, const struct axis_reading *reading)
{
    self->moving = reading->moving;
    publish_number(self->power, !(status & GALIL_MOTOR_OFF));
    axis_report(self->indexer.axis, reading);
}

static void take_motion(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;

    const int status = status_in(dialogue);
    const struct axis_reading reading = reading_of(self, status, &dialogue_last(dialogue)->number);
    report(self, status, &reading);
}

/* The motion of ours whose end this poll has found, if any. */
static enum motion motion_ended(const struct galil_axis *self)
{
    return self->start || self->indexer.poll_is_early ? MOTION_NONE : self->motion;
}

/* A stop code lasts until the next start, so its cause may be long gone. */
static bool is_fault(int code, int status, enum motion ended)
{
    switch (code) {
    case GALIL_AT_TARGET:
    case GALIL_STOPPED:
    case GALIL_ABORTED:
    case GALIL_EDGE_FOUND:
    case GALIL_HOMED:
        return false;
    case GALIL_FORWARD_LIMIT:
    case GALIL_REVERSE_LIMIT:
        return ended == MOTION_HOME;
    case GALIL_OFF_ON_ERROR:
    case GALIL_AMPLIFIER_FAULT:
        return ended != MOTION_NONE || (status & GALIL_MOTOR_OFF);
    default:
        return ended != MOTION_NONE;
    }
}

static void report_rest(struct galil_axis *self, int status, int code, double position)
{
    const enum motion ended = motion_ended(self);
    struct axis_reading reading = reading_of(self, status, &position);
    char fault[80];

    reading.interrupted = code != GALIL_HOMED && (code != GALIL_AT_TARGET || ended == MOTION_HOME);
    if (is_fault(code, status, ended)) {
        snprintf(fault, sizeof fault, "stopped by %s (stop code %d)", galil_stop_meaning(code),
                 code);
        reading.fault = fault;
    }
    if (ended != MOTION_NONE) {
        /* The controller's own soft limits, and a switch that was overrun, show only here. */
        reading.upper_switch |= code == GALIL_FORWARD_LIMIT;
        reading.lower_switch |= code == GALIL_REVERSE_LIMIT;
        self->motion = MOTION_NONE;
    }
    report(self, status, &reading);
    if (!galil_has_command(self))
        indexer_restore_pace(&self->indexer);
}

static void take_zeroing(struct dialogue *dialogue, const struct failure *failure)
{
    if (!indexer_poll_failed(dialogue, failure))
        report_rest(dialogue->owner, status_in(dialogue), GALIL_HOMED, 0);
}

static void take_rest(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;

    const int code = (int)dialogue->turns[TURN_STOP_CODE].number;
    if (code != GALIL_HOMED || !self->stepper || motion_ended(self) != MOTION_HOME) {
        report_rest(self, status_in(dialogue), code, dialogue->turns[TURN_POSITION].number);
        return;
    }
    /* A servo calls its home 0 by itself. */
    dialogue->done = take_zeroing;
    dialogue_add(dialogue, EXPECT_PROMPT, "DP%c=0", self->letter);
    if (self->homes_encoder)
        dialogue_add(dialogue, EXPECT_PROMPT, "DE%c=0", self->letter);
}

static void take_status(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;

    const bool moving = status_in(dialogue) & GALIL_MOVING;
    dialogue->done = moving ? take_motion : take_rest;
    if (!moving)
        dialogue_add(dialogue, EXPECT_NUMBER, "SC%c", self->letter);
    dialogue_add(dialogue, EXPECT_NUMBER, "%s%c", self->stepper ? "TD" : "TP", self->letter);
    /* Last, so that it vouches for all the answers before it. */
    if (!moving)
        galil_add_mark_check(dialogue);
}

static void ask_status(struct galil_axis *self)
{
    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_POLL, take_status);

    self->indexer.poll_is_early = false;
    dialogue_add(dialogue, EXPECT_NUMBER, "TS%c", self->letter);
    dialogue_begin(dialogue);
}

static void end_introduction(struct galil_axis *self)
{
    indexer_note_introduction(&self->indexer);
    if (self->restarts_seen != self->galil->restarts)
        axis_note_restart(self->indexer.axis);
    self->restarts_seen = self->galil->restarts;
    ask_status(self);
}

static void take_gains(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;
    galil_servo_take_answers(self->servo, dialogue);
    end_introduction(self);
}

static struct pace pace_in(const struct turn *turns)
{
    return (struct pace){{fabs(turns[TURN_SPEED].number), turns[TURN_ACCELERATION].number,
                          turns[TURN_DECELERATION].number}};
}

static void take_introduction(struct dialogue *dialogue, const struct failure *failure)
{
    struct galil_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;
    indexer_adopt_pace(&self->indexer, pace_in(dialogue->turns));
    self->stepper = galil_is_stepper(dialogue->turns[TURN_MOTOR_TYPE].number);
    galil_servo_hide(self->servo, self->stepper);
    if (self->stepper) {
        end_introduction(self);
    } else {
        dialogue->done = take_gains;
        galil_servo_add_turns(self->servo, dialogue);
    }
}

void galil_poll(void *hardware)
{
    struct galil_axis *self = hardware;

    if (indexer_is_introduced(&self->indexer)) {
        ask_status(self);
        return;
    }

    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_POLL, take_introduction);
    dialogue_add(dialogue, EXPECT_NUMBER, "MT%c=?", self->letter);
    dialogue_add(dialogue, EXPECT_NUMBER, "SP%c=?", self->letter);
    dialogue_add(dialogue, EXPECT_NUMBER, "AC%c=?", self->letter);
    dialogue_add(dialogue, EXPECT_NUMBER, "DC%c=?", self->letter);
    dialogue_begin(dialogue);
}
