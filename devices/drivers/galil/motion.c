/* Starting and stopping a Galil's axes. Those that are started in one event share one BG. */
#include <math.h>

#include "devices/drivers/galil/axis.h"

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
        self->poll_is_early = true;
        if (failure)
            self->motion = MOTION_NONE;
        axis_accepted(self->axis, failure);
    }
}

/* All is sent each time, since another client or a program may have changed it. */
static void add_preparation(const struct galil_axis *self, struct dialogue *dialogue)
{
    const char letter = self->letter;

    dialogue_add(dialogue, EXPECT_PROMPT, "SP%c=%.0f", letter, self->pace.speed);
    dialogue_add(dialogue, EXPECT_PROMPT, "AC%c=%.0f", letter, self->pace.acceleration);
    dialogue_add(dialogue, EXPECT_PROMPT, "DC%c=%.0f", letter, self->pace.deceleration);
    if (self->motion == MOTION_MOVE)
        dialogue_add(dialogue, EXPECT_PROMPT, "PA%c=%ld", letter, lround(self->aim));
    else if (self->motion == MOTION_JOG)
        dialogue_add(dialogue, EXPECT_PROMPT, "JG%c=%.0f", letter, self->aim * self->pace.speed);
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

static struct galil_pace pace_of(const struct galil_axis *self, const struct leg *leg)
{
    struct galil_pace pace = self->own_pace;

    if (leg->speed > 0)
        pace.speed = galil_round_speed(leg->speed);
    if (leg->accel_time > 0) {
        pace.acceleration = galil_round_acceleration(pace.speed / leg->accel_time);
        pace.deceleration = pace.acceleration;
    }
    return pace;
}

static int check_count(double count, struct failure *failure)
{
    if (fabs(count) > GALIL_COUNT_MAX)
        return fail(failure, ERANGE, "a Galil counts no further than %.0f steps", GALIL_COUNT_MAX);
    return 0;
}

static int check_pace(const struct galil_pace *pace, struct failure *failure)
{
    if (pace->speed == 0)
        return fail(failure, ERANGE, "a Galil goes no slower than 2 steps a second");
    if (fmax(pace->speed, pace->acceleration) > GALIL_COUNT_MAX)
        return fail(failure, ERANGE, "the speed or the acceleration is beyond any Galil");
    return 0;
}

static void gather(struct galil_axis *self, enum galil_motion motion, double aim,
                   const struct leg *leg)
{
    const struct galil_pace pace = pace_of(self, leg);
    struct failure failure;

    if (check_count(aim, &failure) || check_pace(&pace, &failure)) {
        axis_accepted(self->axis, &failure);
        return;
    }
    self->gathered = motion;
    self->aim = aim;
    self->pace = pace;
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

static void take_definition(struct dialogue *dialogue, const struct failure *failure)
{
    const struct galil_axis *self = dialogue->owner;

    axis_accepted(self->axis, failure);
}

void galil_define(void *hardware, const struct leg *leg)
{
    struct galil_axis *self = hardware;
    struct failure failure;

    if (check_count(leg->target[0], &failure)) {
        axis_accepted(self->axis, &failure);
        return;
    }

    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_COMMAND, take_definition, self);
    dialogue_add(dialogue, EXPECT_PROMPT, "DP%c=%ld", self->letter, lround(leg->target[0]));
    dialogue_begin(dialogue);
}

/* A dialogue of its own for each, so that all are queued ahead of any later start. */
static void restore(struct galil_axis *self, const char *command, double set, double own)
{
    if (set == own)
        return;

    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_COMMAND, NULL, NULL);
    dialogue_add(dialogue, EXPECT_PROMPT, "%s%c=%.0f", command, self->letter, own);
    dialogue_begin(dialogue);
}

void galil_restore_pace(struct galil_axis *self)
{
    if (self->gathered != MOTION_NONE || self->motion != MOTION_NONE)
        return;
    restore(self, "SP", self->pace.speed, self->own_pace.speed);
    restore(self, "AC", self->pace.acceleration, self->own_pace.acceleration);
    restore(self, "DC", self->pace.deceleration, self->own_pace.deceleration);
    self->pace = self->own_pace;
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
    struct dialogue *dialogue = dialogue_new(&self->speaker, LINK_STOP, NULL, NULL);

    if (self->gathered != MOTION_NONE) {
        self->gathered = MOTION_NONE;
        axis_accepted(self->axis, &(struct failure){ECANCELED, "stopped before it was sent"});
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
