#include "devices/drivers/indexer.h"

#include <math.h>

struct indexer indexer_new(const struct indexer_make *make, struct axis *axis,
                           const struct binding *binding)
{
    return (struct indexer){
        .speaker = {.controller = binding->controller, .dialect = make->dialect},
        .make = make,
        .axis = axis,
        .device = binding->device,
    };
}

struct dialogue *indexer_dialogue(struct indexer *indexer, enum link_class class,
                                  dialogue_callback *done)
{
    return dialogue_new(&indexer->speaker, class, done, indexer);
}

bool indexer_poll_failed(const struct dialogue *dialogue, const struct failure *failure)
{
    const struct indexer *indexer = dialogue->owner;

    if (failure)
        axis_lost(indexer->axis, failure);
    return failure != NULL;
}

bool indexer_is_introduced(const struct indexer *indexer)
{
    return indexer->introduced_on == controller_connection(indexer->speaker.controller);
}

void indexer_note_introduction(struct indexer *indexer)
{
    indexer->introduced_on = controller_connection(indexer->speaker.controller);
}

int indexer_check_count(const struct indexer *indexer, double count, struct failure *failure)
{
    if (fabs(count) > indexer->make->count_max)
        return fail(failure, ERANGE, "a %s counts no further than %.0f steps", indexer->make->name,
                    indexer->make->count_max);
    return 0;
}

static void take_definition(struct dialogue *dialogue, const struct failure *failure)
{
    const struct indexer *indexer = dialogue->owner;

    axis_accepted(indexer->axis, failure);
}

void indexer_define(void *hardware, const struct leg *leg)
{
    struct indexer *indexer = hardware;
    struct failure failure;

    if (indexer_check_count(indexer, leg->target[0], &failure)) {
        axis_accepted(indexer->axis, &failure);
        return;
    }

    struct dialogue *dialogue = indexer_dialogue(indexer, LINK_COMMAND, take_definition);
    indexer->make->add_definition(indexer, dialogue, leg->target[0]);
    dialogue_begin(dialogue);
}

void indexer_adopt_pace(struct indexer *indexer, struct pace pace)
{
    /* The gentler of the two ramps stands for both. */
    const double ramp = fmin(pace.of[PACE_ACCELERATION], pace.of[PACE_DECELERATION]);
    const double speed = pace.of[PACE_SPEED];

    /* On a later connection the pace may be that of a move that was cut off. */
    if (indexer->has_own_pace)
        return;
    indexer->has_own_pace = true;
    indexer->own_pace = pace;
    indexer->pace = pace;
    axis_describe(indexer->axis,
                  &(struct axis_facts){.speed = speed, .accel_time = ramp > 0 ? speed / ramp : 0});
}

void indexer_add_pace(const struct indexer *indexer, struct dialogue *dialogue)
{
    for (enum pace_part part = 0; part < PACE_COUNT; part++)
        indexer->make->add_pace(indexer, dialogue, part);
}

/* A dialogue of its own for each part, so that all are queued ahead of any later start. */
void indexer_restore_pace(struct indexer *indexer)
{
    for (enum pace_part part = 0; part < PACE_COUNT; part++) {
        if (indexer->pace.of[part] == indexer->own_pace.of[part])
            continue;

        struct dialogue *dialogue = indexer_dialogue(indexer, LINK_COMMAND, NULL);
        indexer->pace.of[part] = indexer->own_pace.of[part];
        indexer->make->add_pace(indexer, dialogue, part);
        dialogue_begin(dialogue);
    }
}
