/* Starting and stopping a Galil's axes. Those that are started in one event share one BG. */
#include <math.h>

#include "devices/drivers/galil/axis.h"

static void add_pace(const struct indexer *indexer, struct dialogue *dialogue, enum pace_part part)
{
    static const char *const COMMANDS[PACE_COUNT] = {"SP", "AC", "DC"};
    const struct galil_axis *self = CONTAINER_OF(indexer, struct galil_axis, indexer);

    dialogue_add(dialogue, EXPECT_PROMPT, "%s%c=%.0f", COMMANDS[part], self->letter,
                 indexer->pace.of[part]);
}

static void add_definition(const struct indexer *indexer, struct dialogue *dialogue,
                           double position)
{
    const struct galil_axis *self = CONTAINER_OF(indexer, struct galil_axis, indexer);

    dialogue_add(dialogue, EXPECT_PROMPT, "DP%c=%ld", self->letter, lround(position));
}

const struct indexer_make GALIL_MAKE = {"Galil", &GALIL_DIALECT, GALIL_COUNT_MAX, add_pace,
                                        add_definition};

bool galil_has_command(const struct galil_axis *self)
{
    return self->gathered != MOTION_NONE || self->motion != MOTION_NONE;
}

static void take_start(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil *galil = dialogue->owner;
    const struct failure cancelled = {ECANCELED,
                                      "an axis that was to start with it was stopped first"};

    if (failure && failure->code == ECANCELED)
        failure = &cancelled;
    for (size_t i = 0; i < GALIL_AXES; i++) {
        struct galil_axis *self = galil->axes[i];

        if (!self || self->start != dialogue)
            continue;
        self->start = NULL;
        self->indexer.poll_is_early = true;
        if (failure)
            self->motion = MOTION_NONE;
        axis_accepted(self->indexer.axis, failure);
    }
}

/* All is sent each time, since another client or a program may have changed it. */
static void add_preparation(const struct galil_axis *self, struct dialogue *dialogue)
{
    const char letter = self->letter;

    indexer_add_pace(&self->indexer, dialogue);
    if (self->motion == MOTION_MOVE)
        dialogue_add(dialogue, EXPECT_PROMPT, "PA%c=%ld", letter, lround(self->aim));
    else if (self->motion == MOTION_JOG)
        dialogue_add(dialogue, EXPECT_PROMPT, "JG%c=%.0f", letter,
                     self->aim * self->indexer.pace.of[PACE_SPEED]);
    else
        dialogue_add(dialogue, EXPECT_PROMPT, "HM%c", letter);
}

static void start_gathered(void *owner)
{
    struct galil *galil = owner;
    struct dialogue *dialogue = NULL;
    char letters[GALIL_AXES + 1] = "";
    size_t count = 0;

    for (size_t i = 0; i < GALIL_AXES; i++) {
        struct galil_axis *self = galil->axes[i];

        if (!self || self->gathered == MOTION_NONE)
            continue;
        if (!dialogue)
            dialogue = dialogue_new(&galil->speaker, LINK_START, take_start, galil);
        self->motion = self->gathered;
        self->gathered = MOTION_NONE;
        self->start = dialogue;
        add_preparation(self, dialogue);
        letters[count++] = self->letter;
    }
    if (!dialogue)
        return;
    /* After a restart that no poll has noticed yet, the targets would mean other places. */
    galil_add_mark_check(dialogue);
    dialogue_add(dialogue, EXPECT_PROMPT, "BG%s", letters);
    dialogue_begin(dialogue);
}

static struct pace pace_of(const struct galil_axis *self, const struct leg *leg)
{
    struct pace pace = self->indexer.own_pace;

    if (leg->speed > 0)
        pace.of[PACE_SPEED] = galil_round_speed(leg->speed);
    if (leg->accel_time > 0) {
        pace.of[PACE_ACCELERATION] =
            galil_round_acceleration(pace.of[PACE_SPEED] / leg->accel_time);
        pace.of[PACE_DECELERATION] = pace.of[PACE_ACCELERATION];
    }
    return pace;
}

static int check_pace(const struct pace *pace, struct failure *failure)
{
    if (pace->of[PACE_SPEED] == 0)
        return fail(failure, ERANGE, "a Galil goes no slower than 2 steps a second");
    if (fmax(pace->of[PACE_SPEED], pace->of[PACE_ACCELERATION]) > GALIL_COUNT_MAX)
        return fail(failure, ERANGE, "the speed or the acceleration is beyond any Galil");
    return 0;
}

static void gather(struct galil_axis *self, enum motion motion, double aim, const struct leg *leg)
{
    const struct pace pace = pace_of(self, leg);
    struct failure failure;

    if (indexer_check_count(&self->indexer, aim, &failure) || check_pace(&pace, &failure)) {
        axis_accepted(self->indexer.axis, &failure);
        return;
    }
    self->gathered = motion;
    self->aim = aim;
    self->indexer.pace = pace;
    loop_defer(&self->galil->gathering, start_gathered, self->galil);
}

void galil_move(void *hardware, const struct leg *leg)
{
    gather(hardware, MOTION_MOVE, leg->target[0], leg);
}

void galil_jog(void *hardware, const struct leg *leg)
{
    gather(hardware, MOTION_JOG, leg->direction, leg);
}

void galil_home(void *hardware, const struct leg *leg)
{
    gather(hardware, MOTION_HOME, 0, leg);
}

/* AB stops every axis dead, which can cost a stepper its position: so all or none. */
static void abort_if_all_agree(void *owner)
{
    struct galil *galil = owner;
    bool agreed = true;

    for (size_t i = 0; i < GALIL_AXES; i++) {
        struct galil_axis *self = galil->axes[i];

        if (!self)
            continue;
        if (!self->wants_abort && (self->moving || self->motion != MOTION_NONE))
            agreed = false;
        self->wants_abort = false;
    }
    if (!agreed)
        return;

    struct dialogue *dialogue = dialogue_new(&galil->speaker, LINK_STOP, NULL, NULL);
    dialogue_add(dialogue, EXPECT_PROMPT, "AB1");
    dialogue_begin(dialogue);
}

void galil_stop(void *hardware, bool hard)
{
    struct galil_axis *self = hardware;
    struct dialogue *dialogue = indexer_dialogue(&self->indexer, LINK_STOP, NULL);

    if (self->gathered != MOTION_NONE) {
        self->gathered = MOTION_NONE;
        axis_accepted(self->indexer.axis,
                      &(struct failure){ECANCELED, "stopped before it was sent"});
    }
    if (self->start)
        dialogue_cancel(self->start);
    dialogue_add(dialogue, EXPECT_PROMPT, "ST%c", self->letter);
    dialogue_begin(dialogue);
    if (hard) {
        self->wants_abort = true;
        loop_defer(&self->galil->aborting, abort_if_all_agree, self->galil);
    }
}
