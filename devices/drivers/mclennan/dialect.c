/* Making a McLennan's requests, and judging its replies. */
#include <math.h>
#include <string.h>

#include "devices/drivers/mclennan/mclennan.h"

const char *const MCLENNAN_PACE_NAMES[PACE_COUNT] = {"SV", "SA", "SD"};

void mclennan_add(struct dialogue *dialogue, enum mclennan_expects expects, const char *command)
{
    const struct mclennan_axis *self = dialogue->owner;

    dialogue_add(dialogue, (int)expects, "%d%s", self->address, command);
}

void mclennan_add_setting(struct dialogue *dialogue, const char *command, double value)
{
    const struct mclennan_axis *self = dialogue->owner;

    dialogue_add(dialogue, EXPECT_OK, "%d%s%ld", self->address, command, lround(value));
}

void mclennan_add_reading(struct dialogue *dialogue)
{
    mclennan_add(dialogue, EXPECT_STATUS, "OS");
    mclennan_add(dialogue, EXPECT_POSITION, mclennan_is_open_loop(dialogue->owner) ? "OC" : "OA");
}

static void add_pace(const struct indexer *indexer, struct dialogue *dialogue, enum pace_part part)
{
    mclennan_add_setting(dialogue, MCLENNAN_PACE_NAMES[part], indexer->pace.of[part]);
}

static void add_definition(const struct indexer *indexer, struct dialogue *dialogue,
                           double position)
{
    const struct mclennan_axis *self = CONTAINER_OF(indexer, struct mclennan_axis, indexer);

    mclennan_add_setting(dialogue, mclennan_is_open_loop(self) ? "CP" : "AP", position);
}

/* An identity is wanted only by a probe, and anywhere else it is a probe's late reply. */
static ssize_t frame_line(const uint8_t *bytes, size_t length, bool wants_identity)
{
    /* Terminal servers add these. */
    if (bytes[0] == '\0')
        return -1;

    const ssize_t line = link_frame_line(bytes, length, NULL);
    const bool is_identity = mclennan_identify(bytes, (size_t)line) != MCLENNAN_UNKNOWN;
    return is_identity == wants_identity ? line : -line;
}

static ssize_t frame_reply(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_line(bytes, length, false);
}

static ssize_t frame_identity(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return frame_line(bytes, length, true);
}

static bool has_pace(const char *body)
{
    double value = 0;

    for (size_t i = 0; i < PACE_COUNT; i++) {
        if (!mclennan_parse_field(body, MCLENNAN_PACE_NAMES[i], &value))
            return false;
    }
    return true;
}

static bool meets_expectation(struct turn *turn)
{
    struct mclennan_status status;

    switch (turn->expects) {
    case EXPECT_OK:
        return strcmp(turn->answer, "OK") == 0;
    case EXPECT_RESET:
        return strcmp(turn->answer, "OK") == 0 || *turn->answer == '!';
    case EXPECT_STATUS:
        return mclennan_parse_status(MCLENNAN_PM600, turn->answer, &status);
    case EXPECT_POSITION:
        return mclennan_parse_position(turn->answer, &turn->number);
    case EXPECT_SPEEDS:
        return has_pace(turn->answer);
    default:
        return true;
    }
}

static bool keep_answer(struct turn *turn, const uint8_t *line, size_t length)
{
    struct mclennan_reply reply;

    if (!mclennan_parse_reply(line, length, turn->command, &reply))
        return false;
    snprintf(turn->answer, sizeof turn->answer, "%s", reply.body);
    return true;
}

static void take_reply(struct dialogue *dialogue, const struct link_reply *raw)
{
    struct turn *turn = dialogue_turn(dialogue);
    const bool parsed = keep_answer(turn, raw->bytes, raw->length);
    struct failure failure;

    if (parsed && meets_expectation(turn)) {
        dialogue_go_on(dialogue);
    } else if (parsed && *turn->answer == '!') {
        failure_set(&failure, EIO, "%s refused %s: %s", dialogue->speaker->controller->device->name,
                    turn->command, turn->answer);
        dialogue_fail(dialogue, &failure);
    } else if (parsed && turn->expects == EXPECT_STATUS && strchr(turn->answer, '=')) {
        dialogue_fail(dialogue, &(struct failure){EIO, "it is in verbose mode: set its DIP switch "
                                                       "to quiet mode"});
    } else {
        dialogue_fail_garbled(dialogue, raw);
    }
}

static void take_identity(struct dialogue *dialogue, const struct link_reply *raw)
{
    if (raw->length == 0 || keep_answer(dialogue_turn(dialogue), raw->bytes, raw->length))
        dialogue_go_on(dialogue);
    else
        dialogue_fail_garbled(dialogue, raw);
}

static const struct dialect DIALECT = {.frame = frame_reply, .take = take_reply};

const struct indexer_make MCLENNAN_MAKE = {"McLennan", &DIALECT, MCLENNAN_COUNT_MAX, add_pace,
                                           add_definition};

const struct dialect MCLENNAN_PROBE_DIALECT = {
    .frame = frame_identity, .take = take_identity, .may_go_unanswered = true};
