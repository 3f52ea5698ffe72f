/*
 * What the drivers of motion controllers share, where those count steps and are spoken to in
 * dialogues. An indexer is one axis. It is the first member of the driver's state for that axis,
 * and so the `hardware` of its verbs and the owner of its dialogues.
 */
#pragma once

#include "devices/actuator/axis_driver.h"
#include "devices/controller/dialogue.h"

enum motion {
    MOTION_NONE,
    MOTION_MOVE,
    MOTION_JOG,
    MOTION_HOME
};

enum pace_part {
    PACE_SPEED,
    PACE_ACCELERATION,
    PACE_DECELERATION,
    PACE_COUNT
};

/* In steps and seconds. */
struct pace {
    double of[PACE_COUNT];
};

struct indexer;

/* How one maker's controllers differ from another's. */
struct indexer_make {
    const char *name;
    const struct dialect *dialect;
    double count_max;
    /* Each adds one turn. The first sends that part of the indexer's `pace`. */
    void (*add_pace)(const struct indexer *indexer, struct dialogue *dialogue, enum pace_part part);
    void (*add_definition)(const struct indexer *indexer, struct dialogue *dialogue,
                           double position);
};

struct indexer {
    struct speaker speaker;
    const struct indexer_make *make;
    struct axis *axis;
    struct device *device;
    uint64_t introduced_on; /* the connection on which it was last asked about itself */
    bool has_own_pace;
    struct pace own_pace; /* as it was at the first contact */
    struct pace pace;     /* as we last set it */
    bool poll_is_early;   /* the poll on its way began before the command was answered */
};

struct indexer indexer_new(const struct indexer_make *make, struct axis *axis,
                           const struct binding *binding);

struct dialogue *indexer_dialogue(struct indexer *indexer, enum link_class class,
                                  dialogue_callback *done);

/* For the `done` of a poll: true, with the axis told that it is lost, if there is a failure. */
bool indexer_poll_failed(const struct dialogue *dialogue, const struct failure *failure);

/* Whether it has been asked about itself on the present connection. */
bool indexer_is_introduced(const struct indexer *indexer);
void indexer_note_introduction(struct indexer *indexer);

/* ERANGE if the controller cannot count that far. */
int indexer_check_count(const struct indexer *indexer, double count, struct failure *failure);

/* The verb. */
void indexer_define(void *hardware, const struct leg *leg);

/* Takes the pace that the controller has at the first contact as its own, and as the actuator's. */
void indexer_adopt_pace(struct indexer *indexer, struct pace pace);

/* Adds the turns that send all of `pace`. */
void indexer_add_pace(const struct indexer *indexer, struct dialogue *dialogue);

/* Gives the controller back its own pace. No command may be under way. */
void indexer_restore_pace(struct indexer *indexer);
