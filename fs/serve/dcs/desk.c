/* Talking to peers. */
#include "fs/serve/dcs/desk.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

/* DCSS copies what a hardware server says into buffers of about this size. */
static const size_t DCSS_TEXT_MAX = DCS_CONTENTS_MAX + 120;

void peer_send_frame(const struct peer *peer, enum dcs_protocol protocol, const char *text)
{
    struct buffer frame = {0};

    dcs_add_frame(&frame, protocol, text);
    session_send(peer->session, frame.data, frame.length);
    buffer_free(&frame);
}

static void send_report(const struct peer *peer, const char *report)
{
    char *text = text_format("%s%s", peer->desk->report_prefix, report);

    if (peer->desk->is_dcss)
        dcs_mask_private(text);
    else if (!peer->is_beamfs && strlen(text) > DCSS_TEXT_MAX)
        text[DCSS_TEXT_MAX] = '\0';
    peer_send_frame(peer, peer->protocol, text);
    free(text);
}

static void send_to_all(const struct desk *desk, bool only_beamfs, char *report)
{
    LIST_EACH (node, &desk->peers) {
        const struct peer *peer = CONTAINER_OF(node, struct peer, node);

        if (peer->is_beamfs || !only_beamfs)
            send_report(peer, report);
    }
    free(report);
}

void peer_send(struct peer *peer, const char *format, ...)
{
    va_list arguments;

    if (!peer)
        return;
    va_start(arguments, format);
    char *report = text_format_list(format, arguments);
    va_end(arguments);
    send_report(peer, report);
    free(report);
}

void desk_tell(struct desk *desk, const char *format, ...)
{
    va_list arguments;

    if (list_empty(&desk->peers))
        return;
    va_start(arguments, format);
    send_to_all(desk, false, text_format_list(format, arguments));
    va_end(arguments);
}

void desk_tell_beamfs(struct desk *desk, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    send_to_all(desk, true, text_format_list(format, arguments));
    va_end(arguments);
}

void peer_read(struct peer *peer, bool (*take)(struct peer *, const struct dcs_message *))
{
    struct buffer text = {0};
    struct failure failure;

    for (bool goes_on = true; goes_on && session_is_open(peer->session);) {
        const enum dcs_progress progress =
            dcs_reader_next(&peer->reader, peer->protocol, &text, &failure);

        if (progress == DCS_BROKEN)
            session_drop(peer->session, failure.text);
        if (progress != DCS_HAS_MESSAGE)
            break;

        struct dcs_message message =
            dcs_message_parse(buffer_text(&text), peer->desk->request_prefix);
        goes_on = take(peer, &message);
        dcs_message_free(&message);
    }
    buffer_free(&text);
}

static struct chore *chore_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct chore, node);
}

void peer_leave(struct peer *peer, bool halting)
{
    list_remove(&peer->node);
    timer_stop(&peer->silence);
    dcs_reader_free(&peer->reader);
    LIST_EACH (node, &peer->desk->chores) {
        struct chore *chore = chore_of(node);

        if (chore->peer != peer)
            continue;
        chore->peer = NULL;
        if (halting)
            errand_interrupt(chore->errand);
    }
}

void desk_close(struct desk *desk)
{
    LIST_EACH (node, &desk->chores)
        chore_free(chore_of(node));
    LIST_EACH (node, &desk->offers)
        offer_free(offer_of(node));
}
