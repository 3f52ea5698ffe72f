/* One conversation with a hardware server or a DCSS. */
#include "devices/drivers/dcs/remote.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/log.h"
#include "proto/text/number.h"

enum {
    /* The most that the words before a text can take, besides a name. */
    HEAD_ROOM = 36
};

static const double RENEWAL_CHECK_SECONDS = 0.05;

void remote_attach(struct remote *remote, struct controller *controller,
                   const struct dialect *dialect)
{
    remote->controller = controller;
    remote->dialect = dialect;
    remote->protocol = DCS_PROTOCOL_2;
    controller->session = remote;
}

void remote_send(struct remote *remote, const char *format, ...)
{
    struct buffer frame = {0};
    va_list arguments;

    va_start(arguments, format);
    char *request = text_format_list(format, arguments);
    va_end(arguments);

    char *text = text_format("%s%s", remote->dialect->request_prefix, request);
    dcs_add_frame(&frame, remote->protocol, text);
    if (remote->connected)
        remote->dialect->write(remote, &frame);
    buffer_free(&frame);
    free(text);
    free(request);
}

struct handle remote_start_operation(struct remote *remote, const char *name, const char *arguments)
{
    struct handle handle;

    snprintf(handle.text, sizeof handle.text, "%ld.%lu", remote->client_id, ++remote->last_handle);
    remote_send(remote, "start_operation %s %s%s%s", name, handle.text, *arguments ? " " : "",
                arguments);
    return handle;
}

int remote_check_text(const struct remote *remote, const char *head, const char *text,
                      struct failure *failure)
{
    size_t room = dcs_text_room(remote->protocol) - HEAD_ROOM - strlen(head);

    if (!remote->is_beamfs && room > DCS_CONTENTS_MAX)
        room = DCS_CONTENTS_MAX;
    if (strlen(text) > room)
        return fail(failure, EFBIG, "%s takes at most %zu bytes of text",
                    remote->controller->device->name, room);
    return dcs_check_text(text, failure);
}

static void drop_as_silent(void *owner)
{
    const struct remote *remote = owner;

    controller_drop(remote->controller, "no reply within %s s",
                    number_format(controller_timeout(remote->controller)).text);
}

static void beat(void *owner)
{
    struct remote *remote = owner;
    const double timeout = controller_timeout(remote->controller);

    if (!remote->heard_since_ping) {
        drop_as_silent(remote);
        return;
    }
    remote->heard_since_ping = false;
    remote_send(remote, "beamfs_ping %s", number_format(timeout).text);
    timer_start(&remote->heartbeat, timeout, beat, remote);
}

void remote_connected(struct remote *remote)
{
    dcs_reader_free(&remote->reader);
    remote->connected = true;
    remote->is_beamfs = false;
    timer_start(&remote->greeting, controller_timeout(remote->controller), drop_as_silent, remote);
}

void remote_meet_beamfs(struct remote *remote)
{
    remote->is_beamfs = true;
    remote->heard_since_ping = true;
    remote_send(remote, "beamfs_hello");
    timer_start(&remote->greeting, controller_timeout(remote->controller), drop_as_silent, remote);
    beat(remote);
}

void remote_ready(struct remote *remote)
{
    timer_stop(&remote->greeting);
    controller_ready(remote->controller);
}

static void take_log(const struct remote *remote, const struct dcs_message *message)
{
    const char *level = dcs_argument(message, 0);

    if (strcmp(level, "error") == 0 || strcmp(level, "severe") == 0 ||
        strcmp(level, "warning") == 0)
        log_warning("%s: %.500s", remote->controller->device->name, dcs_rest(message, 0));
}

static void take_for_item(struct item *item, const struct dcs_message *message)
{
    struct failure why;

    if (strcmp(message->verb, "beamfs_offline") == 0) {
        failure_set(&why, EHOSTDOWN, "%s says of %s: %.160s",
                    item->remote->controller->device->name, item->name, dcs_rest(message, 1));
        item_set_absence(item, &why);
    } else if (strcmp(message->verb, "beamfs_online") == 0) {
        item_set_absence(item, NULL);
    } else if (item->kind->take) {
        item->kind->take(item, message);
    }
}

void remote_take_report(struct remote *remote, const struct dcs_message *message)
{
    if (strcmp(message->verb, "beamfs_ready") == 0) {
        remote_ready(remote);
    } else if (strcmp(message->verb, "report_ion_chambers") == 0) {
        chambers_take_report(remote, message);
    } else if (strcmp(message->verb, "log") == 0) {
        take_log(remote, message);
    } else {
        LIST_EACH (node, &remote->items) {
            struct item *item = item_at(node);

            if (item->kind->overhear)
                item->kind->overhear(item, message);
            else if (strcmp(item->name, dcs_argument(message, 0)) == 0)
                take_for_item(item, message);
        }
    }
}

void remote_received(struct remote *remote, const uint8_t *bytes, size_t length)
{
    struct buffer text = {0};
    struct failure failure;

    remote->heard_since_ping = true;
    dcs_reader_add(&remote->reader, bytes, length);
    while (remote->connected) {
        const enum dcs_progress progress =
            dcs_reader_next(&remote->reader, remote->protocol, &text, &failure);

        if (progress == DCS_BROKEN)
            controller_drop(remote->controller, "%s", failure.text);
        if (progress != DCS_HAS_MESSAGE)
            break;

        struct dcs_message message =
            dcs_message_parse(buffer_text(&text), remote->dialect->report_prefix);
        if (!remote->dialect->take(remote, &message) && message.has_prefix)
            remote_take_report(remote, &message);
        dcs_message_free(&message);
    }
    buffer_free(&text);
}

static void send_abort(void *owner)
{
    struct remote *remote = owner;

    remote_send(remote, "abort_all %s", remote->abort_is_hard ? "hard" : "soft");
    remote->abort_is_hard = false;
}

void remote_abort_all(struct remote *remote, bool hard)
{
    remote->abort_is_hard = remote->abort_is_hard || hard;
    loop_defer(&remote->aborting, send_abort, remote);
}

void remote_halt(void *owner, const struct halt *halt)
{
    if (!halt->only_ours)
        remote_abort_all(owner, halt->hard);
}

static void renew_once_idle(void *owner)
{
    struct remote *remote = owner;

    LIST_EACH (node, &remote->items) {
        if (device_is_busy(item_at(node)->device)) {
            timer_start(&remote->renewing, RENEWAL_CHECK_SECONDS, renew_once_idle, remote);
            return;
        }
    }
    controller_drop(remote->controller, "it connects again, to learn of a device that is new");
}

/* A remote tells the state of its items only in the greeting, so a later item would know none. */
void remote_reloaded(void *owner)
{
    struct remote *remote = owner;
    struct failure why;

    failure_set(&why, EHOSTDOWN, "it waits for %s to connect again, once its devices are idle",
                remote->controller->device->name);
    LIST_EACH (node, &remote->items) {
        struct item *item = item_at(node);
        const bool is_unknown = item->missed_greeting;

        item->missed_greeting = false;
        if (!is_unknown || (remote->dialect->introduce && remote->dialect->introduce(item)))
            continue;
        item_set_absence(item, &why);
        timer_start(&remote->renewing, 0, renew_once_idle, remote);
    }
}

void remote_stop(void *owner)
{
    struct remote *remote = owner;

    remote->connected = false;
    timer_stop(&remote->greeting);
    timer_stop(&remote->heartbeat);
    timer_stop(&remote->renewing);
    loop_cancel(&remote->aborting);
    loop_cancel(&remote->counting);
    dcs_reader_free(&remote->reader);
}

void remote_down(struct controller *controller)
{
    struct remote *remote = controller->session;

    remote_stop(remote);
    LIST_EACH (node, &remote->items) {
        struct item *item = item_at(node);

        timer_stop(&item->deadline);
        item->absence.code = 0;
        item->kind->forget(item);
    }
}
