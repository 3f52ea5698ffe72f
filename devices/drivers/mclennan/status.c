/* Polling a McLennan, and asking it about itself on each new connection. */
#include <math.h>
#include <string.h>

#include "devices/drivers/mclennan/mclennan.h"

/* An address that did not answer holds up the line when asked again, so that is brief and rare. */
static const double REPROBE_TIMEOUT = 0.25;
static const double REPROBE_SECONDS = 2;

/* A PM600 that says it is busy on a switch has stopped once its position has, for this long. */
static const double STUCK_SECONDS = 0.1;

/* No move covers more than this many times what its speed allows. */
static const double SPEED_MARGIN = 2;

enum {
    TURN_STATUS,
    TURN_POSITION,
    TURN_OPERATION
};

/* Our command, if this poll began after it was accepted. */
static enum motion motion_seen(const struct mclennan_axis *self)
{
    return self->command.accepted && !self->indexer.poll_is_early ? self->command.motion
                                                                  : MOTION_NONE;
}

static bool is_moving(const struct mclennan_axis *self)
{
    return self->status.busy && !self->stuck;
}

static bool is_on_switch(const struct mclennan_axis *self)
{
    return self->status.upper_switch || self->status.lower_switch;
}

static void report(struct mclennan_axis *self, const char *fault, bool interrupted)
{
    const bool moving = is_moving(self);

    if (!moving && motion_seen(self) != MOTION_NONE)
        self->command.motion = MOTION_NONE;
    axis_report(self->indexer.axis, &(struct axis_reading){
                                        .position = &self->position,
                                        .moving = moving,
                                        .upper_switch = self->status.upper_switch,
                                        .lower_switch = self->status.lower_switch,
                                        .interrupted = interrupted,
                                        .fault = fault,
                                    });
    if (!moving && self->command.motion == MOTION_NONE)
        indexer_restore_pace(&self->indexer);
}

static void take_operation(struct dialogue *dialogue, const struct failure *failure)
{
    if (!indexer_poll_failed(dialogue, failure))
        report(dialogue->owner, dialogue->turns[TURN_OPERATION].answer, false);
}

static void take_zeroing(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;
    self->position = 0;
    report(self, NULL, false);
}

static bool has_found_home(const struct mclennan_axis *self)
{
    const struct mclennan_status *status = &self->status;

    if (self->command.stopped || status->fault)
        return false;
    if (self->model == MCLENNAN_PM600)
        return status->on_datum;
    return !is_on_switch(self);
}

/* From 0, a restart before the first reading looks like a move that never began. */
static bool should_have_left_zero(const struct mclennan_axis *self)
{
    const enum motion motion = motion_seen(self);

    return !self->command.stopped && !self->status.fault &&
           (motion == MOTION_JOG || (motion == MOTION_MOVE && fabs(self->command.target) > 1));
}

/* The protocol has no sign of a restart, but for a count of 0 that our move cannot explain. */
static bool seems_restarted(const struct mclennan_axis *self, double position)
{
    const enum motion motion = self->command.motion;
    const double reach =
        SPEED_MARGIN * self->indexer.pace.of[PACE_SPEED] * (clock_now() - self->read_after);

    if (motion == MOTION_NONE || motion == MOTION_HOME || position != 0 || self->status.busy ||
        is_on_switch(self))
        return false;
    if (fabs(self->position) <= 1)
        return should_have_left_zero(self);
    return !self->command.accepted || motion == MOTION_JOG || fabs(self->command.target) > 1 ||
           fabs(self->position) > reach;
}

static bool is_stuck(const struct mclennan_axis *self)
{
    const int direction = self->command.direction;
    const bool blocked = (self->status.upper_switch && direction >= 0) ||
                         (self->status.lower_switch && direction <= 0);

    return self->model == MCLENNAN_PM600 && self->status.busy && blocked &&
           clock_now() - self->still_since >= STUCK_SECONDS;
}

static void keep_position(struct mclennan_axis *self, double position)
{
    self->read_after = self->asked_at;
    if (position != self->position || !is_on_switch(self) || !self->status.busy)
        self->still_since = clock_now();
    self->position = position;
    self->stuck = is_stuck(self);
}

static void take_reading(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;
    const double position = dialogue->turns[TURN_POSITION].number;

    if (indexer_poll_failed(dialogue, failure))
        return;
    mclennan_parse_status(self->model, dialogue->turns[TURN_STATUS].answer, &self->status);
    if (seems_restarted(self, position)) {
        self->indexer.introduced_on = 0;
        axis_lost(self->indexer.axis,
                  &(struct failure){EHOSTDOWN, "its position jumped to 0 in mid-move, "
                                               "as after a power cycle"});
        axis_wake(self->indexer.axis);
        return;
    }
    keep_position(self, position);

    const bool homing_ended = motion_seen(self) == MOTION_HOME && !is_moving(self);
    if (self->status.fault && self->model == MCLENNAN_PM600) {
        dialogue->done = take_operation;
        mclennan_add(dialogue, EXPECT_TEXT, "CO");
    } else if (homing_ended && has_found_home(self)) {
        dialogue->done = take_zeroing;
        MCLENNAN_MAKE.add_definition(&self->indexer, dialogue, 0);
    } else if (homing_ended && !self->status.fault && !self->command.stopped) {
        report(self, "homing ended away from the datum", true);
    } else {
        report(self, self->status.fault, false);
    }
}

static void ask_status(struct mclennan_axis *self)
{
    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_POLL, take_reading);

    self->indexer.poll_is_early = false;
    self->asked_at = clock_now();
    mclennan_add_reading(dialogue);
    dialogue_begin(dialogue);
}

static struct pace pace_in(const char *answer)
{
    struct pace pace = {0};

    for (size_t i = 0; i < PACE_COUNT; i++)
        mclennan_parse_field(answer, MCLENNAN_PACE_NAMES[i], &pace.of[i]);
    return pace;
}

static void take_pace(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;

    if (indexer_poll_failed(dialogue, failure))
        return;
    indexer_adopt_pace(&self->indexer, pace_in(dialogue_last(dialogue)->answer));
    indexer_note_introduction(&self->indexer);
    axis_note_restart(self->indexer.axis);
    ask_status(self);
}

static void report_silence(const struct mclennan_axis *self)
{
    struct failure failure;

    failure_set(&failure, EHOSTDOWN, "no PM304 or PM600 answers at address %d of %s", self->address,
                self->indexer.speaker.controller->device->name);
    axis_lost(self->indexer.axis, &failure);
}

static void take_identity(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;
    const char *identity = dialogue->turns[0].answer;

    if (indexer_poll_failed(dialogue, failure))
        return;
    self->model = mclennan_identify(identity, strlen(identity));
    if (self->model == MCLENNAN_UNKNOWN) {
        self->next_probe = clock_now() + REPROBE_SECONDS;
        report_silence(self);
        return;
    }
    axis_describe(self->indexer.axis, &(struct axis_facts){.description = identity});

    struct dialogue *next = indexer_dialogue(&self->indexer, LINK_POLL, take_pace);
    mclennan_add(next, EXPECT_SPEEDS, "QS");
    dialogue_begin(next);
}

static bool line_is_at_rest(const struct mclennan_line *line)
{
    for (size_t i = 0; i < COUNT_OF(line->axes); i++) {
        if (line->axes[i] && line->axes[i]->command.motion != MOTION_NONE)
            return false;
    }
    return true;
}

static void probe(struct mclennan_axis *self)
{
    const bool was_silent = self->model == MCLENNAN_UNKNOWN && self->next_probe > 0;

    if (was_silent && (clock_now() < self->next_probe || !line_is_at_rest(self->line))) {
        report_silence(self);
        return;
    }

    struct dialogue *dialogue = dialogue_new(&self->prober, LINK_POLL, take_identity, self);
    dialogue->timeout = was_silent ? REPROBE_TIMEOUT : 0;
    mclennan_add(dialogue, EXPECT_TEXT, "ID");
    dialogue_begin(dialogue);
}

void mclennan_poll(void *hardware)
{
    struct mclennan_axis *self = hardware;

    if (indexer_is_introduced(&self->indexer)) {
        ask_status(self);
        return;
    }
    self->command.motion = MOTION_NONE;
    probe(self);
}
