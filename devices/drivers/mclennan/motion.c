/* Starting and stopping a McLennan. */
#include <math.h>

#include "devices/drivers/mclennan/mclennan.h"

static void take_start(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;

    self->indexer.poll_is_early = true;
    self->command.accepted = !failure;
    if (failure)
        self->command.motion = MOTION_NONE;
    axis_accepted(self->indexer.axis, failure);
}

static void add_motion(const struct mclennan_axis *self, struct dialogue *dialogue)
{
    const struct mclennan_command *command = &self->command;
    const bool is_pm304 = self->model == MCLENNAN_PM304;

    if (command->motion == MOTION_MOVE)
        mclennan_add_setting(dialogue, "MA", command->target);
    else if (command->motion == MOTION_JOG)
        mclennan_add_setting(dialogue, "CV",
                             command->direction * (is_pm304 ? 1 : command->pace.of[PACE_SPEED]));
    else if (command->direction > 0)
        mclennan_add(dialogue, EXPECT_OK, is_pm304 ? "IX" : "HD");
    else
        mclennan_add_setting(dialogue, is_pm304 ? "IX" : "HD", -1);
}

/* A busy controller may hold a command back, and carry it out when nobody expects it. */
static int check_ready(const struct mclennan_axis *self, const struct dialogue *dialogue,
                       struct failure *failure)
{
    struct mclennan_status status;

    mclennan_parse_status(self->model, dialogue->turns[dialogue->count - 2].answer, &status);
    if (status.fault)
        return fail(failure, EIO, "it reports a fault: clear that by writing 1 to %s/reset",
                    self->indexer.device->name);
    if (status.busy)
        return fail(failure, EBUSY, "the controller is busy with another command");
    if (self->command.motion != MOTION_HOME && dialogue_last(dialogue)->number == 0 &&
        fabs(self->position) > 1)
        return fail(failure, EIO, "its position has jumped to 0, as after a power cycle");
    return 0;
}

static void take_readiness(struct dialogue *dialogue, const struct failure *failure)
{
    struct mclennan_axis *self = dialogue->owner;
    struct failure unready;

    if (failure || check_ready(self, dialogue, &unready)) {
        take_start(dialogue, failure ? failure : &unready);
        return;
    }
    dialogue->done = take_start;
    self->indexer.pace = self->command.pace;
    indexer_add_pace(&self->indexer, dialogue);
    add_motion(self, dialogue);
}

static int choose_pace(const struct mclennan_axis *self, const struct leg *leg, struct pace *pace,
                       struct failure *failure)
{
    *pace = self->indexer.own_pace;
    if (leg->speed > 0)
        pace->of[PACE_SPEED] = round(leg->speed);
    if (pace->of[PACE_SPEED] < 1 || pace->of[PACE_SPEED] > MCLENNAN_SPEED_MAX)
        return fail(failure, ERANGE, "a McLennan runs at 1 to %.0f steps a second",
                    MCLENNAN_SPEED_MAX);
    if (leg->accel_time > 0) {
        const double acceleration = round(pace->of[PACE_SPEED] / leg->accel_time);

        pace->of[PACE_ACCELERATION] = fmin(fmax(acceleration, 1), MCLENNAN_COUNT_MAX);
        pace->of[PACE_DECELERATION] = pace->of[PACE_ACCELERATION];
    }
    return 0;
}

static void start(struct mclennan_axis *self, struct mclennan_command command,
                  const struct leg *leg)
{
    struct failure failure;

    if (indexer_check_count(&self->indexer, command.target, &failure) ||
        choose_pace(self, leg, &command.pace, &failure)) {
        axis_accepted(self->indexer.axis, &failure);
        return;
    }
    self->command = command;

    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_START, take_readiness);
    if (self->stuck)
        mclennan_add(dialogue, EXPECT_RESET, "ST");
    mclennan_add_reading(dialogue);
    dialogue_begin(dialogue);
}

void mclennan_move(void *hardware, const struct leg *leg)
{
    struct mclennan_axis *self = hardware;
    const double target = leg->target[0];
    const int direction = target < self->position ? -1 : 1;

    start(self, (struct mclennan_command){MOTION_MOVE, target, .direction = direction}, leg);
}

void mclennan_jog(void *hardware, const struct leg *leg)
{
    start(hardware, (struct mclennan_command){MOTION_JOG, .direction = leg->direction}, leg);
}

void mclennan_home(void *hardware, const struct leg *leg)
{
    start(hardware, (struct mclennan_command){MOTION_HOME, .direction = leg->direction}, leg);
}

/* There is no hard stop: AB lets go of the load, and Ctrl-C stops every axis on the line. */
void mclennan_stop(void *hardware, bool hard)
{
    struct mclennan_axis *self = hardware;
    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_STOP, NULL);

    (void)hard;
    self->command.stopped = true;
    speaker_cancel_starts(&self->indexer.speaker);
    mclennan_add(dialogue, EXPECT_RESET, "ST");
    dialogue_begin(dialogue);
}
