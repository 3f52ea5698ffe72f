/* Judging a Galil's replies. */
#include <string.h>

#include "devices/drivers/galil/galil.h"
#include "proto/text/number.h"

/* A variable that we set in the controller. A restart, which closes no serial line, removes it. */
#define MARK "beamfs"

void galil_add_mark_check(struct dialogue *dialogue)
{
    dialogue_add(dialogue, EXPECT_MARK, "MG " MARK);
}

void galil_add_marking(struct dialogue *dialogue)
{
    dialogue_add(dialogue, EXPECT_ANYTHING, "MG " MARK);
    dialogue_add(dialogue, EXPECT_PROMPT, MARK "=1");
}

static bool parse(const struct dialogue *dialogue, const struct link_reply *raw,
                  struct galil_reply *reply)
{
    const struct galil *galil = dialogue->speaker->controller->session;

    galil_messages_take(galil->messages, raw->bytes, raw->length);
    return galil_parse_reply(raw->bytes, raw->length, reply);
}

static void take_reason(void *owner, const struct link_reply *raw)
{
    struct dialogue *dialogue = owner;
    struct galil_reply reply;
    struct failure failure;

    if (raw->failure) {
        dialogue_fail(dialogue, raw->failure);
    } else if (!parse(dialogue, raw, &reply) || !*reply.data) {
        dialogue_fail_garbled(dialogue, raw);
    } else {
        failure_set(&failure, EIO, "%s refused %s: error %s",
                    dialogue->speaker->controller->device->name, dialogue_turn(dialogue)->command,
                    reply.data);
        dialogue_fail(dialogue, &failure);
    }
}

/* Nothing may come between a refusal and this, or the reason could be another command's. */
static void ask_reason(struct dialogue *dialogue)
{
    static const char REQUEST[] = "TC1\r";

    link_send(dialogue->speaker->controller->link,
              &(struct link_message){REQUEST, strlen(REQUEST), LINK_NEXT, galil_frame,
                                     .done = take_reason, .owner = dialogue});
}

static void take_refusal(struct dialogue *dialogue)
{
    struct controller *controller = dialogue->speaker->controller;

    switch (dialogue_turn(dialogue)->expects) {
    case EXPECT_ANYTHING:
        dialogue_go_on(dialogue);
        break;
    case EXPECT_MARK:
        controller_drop(controller, "it has been restarted");
        dialogue_fail(dialogue, &controller->why_offline);
        break;
    default:
        ask_reason(dialogue);
    }
}

static bool keep_answer(struct turn *turn, const char *data)
{
    snprintf(turn->answer, sizeof turn->answer, "%s", data);
    if (turn->expects == EXPECT_PROMPT)
        return !*data;
    if (turn->expects == EXPECT_ANYTHING)
        return true;
    return number_parse(data, &turn->number) && turn->number >= -GALIL_COUNT_MAX - 1 &&
           turn->number <= GALIL_COUNT_MAX;
}

static void take(struct dialogue *dialogue, const struct link_reply *raw)
{
    struct galil_reply reply;
    const bool valid = parse(dialogue, raw, &reply);

    if (valid && reply.refused)
        take_refusal(dialogue);
    else if (valid && keep_answer(dialogue_turn(dialogue), reply.data))
        dialogue_go_on(dialogue);
    else
        dialogue_fail_garbled(dialogue, raw);
}

const struct dialect GALIL_DIALECT = {.frame = galil_frame, .take = take};
