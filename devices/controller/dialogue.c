#include "devices/controller/dialogue.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"

static struct dialogue *dialogue_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct dialogue, node);
}

struct dialogue *dialogue_new(struct speaker *speaker, enum link_class class,
                              dialogue_callback *done, void *owner)
{
    struct dialogue *dialogue = memory_new(1, sizeof *dialogue);

    *dialogue = (struct dialogue){.speaker = speaker, .class = class, .done = done, .owner = owner};
    list_append(&speaker->dialogues, &dialogue->node);
    return dialogue;
}

static void end(struct dialogue *dialogue, const struct failure *failure)
{
    requests_finish(&dialogue->requests, failure);
    list_remove(&dialogue->node);
    free(dialogue->turns);
    free(dialogue);
}

void dialogue_add(struct dialogue *dialogue, int expects, const char *format, ...)
{
    va_list arguments;

    dialogue->turns = memory_grow(dialogue->turns, dialogue->count, sizeof *dialogue->turns);

    struct turn *turn = &dialogue->turns[dialogue->count++];
    *turn = (struct turn){.expects = expects};
    va_start(arguments, format);
    vsnprintf(turn->command, sizeof turn->command, format, arguments);
    va_end(arguments);
}

struct turn *dialogue_turn(const struct dialogue *dialogue)
{
    return &dialogue->turns[dialogue->answered];
}

const struct turn *dialogue_last(const struct dialogue *dialogue)
{
    return &dialogue->turns[dialogue->answered - 1];
}

static void take_reply(void *owner, const struct link_reply *reply)
{
    struct dialogue *dialogue = owner;

    if (reply->failure)
        dialogue_fail(dialogue, reply->failure);
    else
        dialogue->speaker->dialect->take(dialogue, reply);
}

static void send_turn(struct dialogue *dialogue)
{
    const struct speaker *speaker = dialogue->speaker;
    char line[TURN_COMMAND_MAX + 1];

    snprintf(line, sizeof line, "%s\r", dialogue_turn(dialogue)->command);
    link_send(speaker->controller->link,
              &(struct link_message){
                  .bytes = line,
                  .length = strlen(line),
                  .class = dialogue->class,
                  .frame = speaker->dialect->frame,
                  .timeout = dialogue->timeout,
                  .may_go_unanswered = speaker->dialect->may_go_unanswered,
                  .done = take_reply,
                  .owner = dialogue,
              });
}

void dialogue_begin(struct dialogue *dialogue)
{
    send_turn(dialogue);
}

int dialogue_begin_for(struct dialogue *dialogue, struct request *request)
{
    send_turn(dialogue);
    return request_park(request, &dialogue->requests, NULL, NULL);
}

struct request *dialogue_request(const struct dialogue *dialogue)
{
    return list_empty(&dialogue->requests) ? NULL : request_of(dialogue->requests.first);
}

void dialogue_go_on(struct dialogue *dialogue)
{
    if (++dialogue->answered == dialogue->count && dialogue->done)
        dialogue->done(dialogue, NULL);
    if (dialogue->answered == dialogue->count)
        end(dialogue, NULL);
    else if (dialogue->cancelled)
        dialogue_fail(dialogue, &(struct failure){ECANCELED, "stopped before it was sent"});
    else
        send_turn(dialogue);
}

void dialogue_fail(struct dialogue *dialogue, const struct failure *failure)
{
    if (dialogue->done)
        dialogue->done(dialogue, failure);
    end(dialogue, failure);
}

void dialogue_fail_garbled(struct dialogue *dialogue, const struct link_reply *reply)
{
    struct controller *controller = dialogue->speaker->controller;

    controller_drop_garbled(controller, reply);
    dialogue_fail(dialogue, &controller->why_offline);
}

void dialogue_cancel(struct dialogue *dialogue)
{
    dialogue->cancelled = true;
    link_cancel_starts(dialogue->speaker->controller->link, dialogue);
}

void speaker_cancel_starts(struct speaker *speaker)
{
    LIST_EACH (node, &speaker->dialogues) {
        if (dialogue_of(node)->class == LINK_START)
            dialogue_cancel(dialogue_of(node));
    }
}

void speaker_stop(struct speaker *speaker)
{
    LIST_EACH (node, &speaker->dialogues) {
        link_forget(speaker->controller->link, dialogue_of(node));
        end(dialogue_of(node), &(struct failure){ENODEV, "the device has gone"});
    }
}
