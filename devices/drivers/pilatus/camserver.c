/* Exchanges with camserver, into the midst of which the end of an exposure can fall. */
#include "devices/drivers/pilatus/camserver.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    COMMAND_MAX = 512
};

static void take_reply(void *owner, const struct link_reply *raw);

static void send_line(struct pilatus *pilatus, enum link_class class,
                      const struct question *question, const char *line)
{
    link_send(pilatus->controller->link,
              &(struct link_message){line, strlen(line), class, pilatus_frame, question->timeout,
                                     .done = take_reply, .owner = pilatus,
                                     .context = (void *)question});
}

static bool is_about_an_exposure(const struct pilatus_reply *reply)
{
    return reply->code == PILATUS_IMAGE || reply->code == PILATUS_KILLED;
}

static void take_reply(void *owner, const struct link_reply *raw)
{
    struct pilatus *pilatus = owner;
    const struct question *question = raw->context;
    struct pilatus_reply reply;

    if (raw->failure) {
        question->answered(pilatus, NULL, raw->failure);
        return;
    }

    const bool is_valid = pilatus_parse(raw->bytes, raw->length, &reply);
    const bool is_news = is_valid && is_about_an_exposure(&reply);
    const bool is_refusal = is_valid && !reply.ok && !is_news && !question->skips_others;
    if (is_refusal || (is_valid && reply.code == (int)question->code)) {
        question->answered(pilatus, &reply, NULL);
    } else if (is_news || question->skips_others) {
        send_line(pilatus, LINK_NEXT, question, "");
        if (is_news)
            pilatus_take_end(pilatus, &reply);
    } else {
        controller_drop_garbled(pilatus->controller, raw);
    }
}

void camserver_ask(struct pilatus *pilatus, enum link_class class, const struct question *question,
                   const char *format, ...)
{
    char line[COMMAND_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    send_line(pilatus, class, question, line);
}

size_t camserver_take_unasked(struct controller *controller, const uint8_t *bytes, size_t length)
{
    struct pilatus_reply reply;
    size_t used = 0;

    while (used < length) {
        const ssize_t size = pilatus_frame(bytes + used, length - used, NULL);

        if (size == 0)
            break;
        if (size > 0 && pilatus_parse(bytes + used, (size_t)size, &reply) &&
            is_about_an_exposure(&reply))
            pilatus_take_end(controller->session, &reply);
        used += (size_t)(size > 0 ? size : -size);
    }
    return used;
}
