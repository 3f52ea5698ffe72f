/* Commands. Replies cannot be told from samples, so the stream is paused for every one of them. */
#include <string.h>

#include "devices/drivers/tetramm/tetramm.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const double FAULT_POLL_SECONDS = 1;

static void run_next_script(struct tetramm *self);
static void send_next_command(struct tetramm *self);

static void send_command(struct tetramm *self, const char *command, link_framer *frame,
                         void (*done)(void *owner, const struct link_reply *reply))
{
    struct buffer line = {0};

    buffer_printf(&line, "%s\r\n", command);
    link_send(self->controller->link, &(struct link_message){.bytes = line.data,
                                                             .length = line.length,
                                                             .class = LINK_NEXT,
                                                             .frame = frame,
                                                             .done = done,
                                                             .owner = self});
    buffer_free(&line);
}

static void end_pause(struct tetramm *self)
{
    self->paused = false;
    if (!self->controller->online)
        controller_ready(self->controller);
    if (self->setup_owed || !list_empty(&self->waiting))
        tetramm_pause(self);
}

static void stream_asked_for(void *owner, const struct link_reply *reply)
{
    if (reply->failure)
        return;
    tetramm_begin_stream(owner);
    end_pause(owner);
}

static void poll_fault(void *owner)
{
    tetramm_pause(owner);
}

static void resume(struct tetramm *self)
{
    if (!self->faulty) {
        send_command(self, "ACQ:ON", NULL, stream_asked_for);
        return;
    }
    requests_finish(&self->served, NULL);
    timer_start(&self->watchdog, FAULT_POLL_SECONDS, poll_fault, self);
    end_pause(self);
}

/* The hardware may have taken part of a setting that will now not be stored. */
static struct request *release_request(struct tetramm *self)
{
    struct request *request = self->request;

    self->request = NULL;
    self->setup_owed = true;
    return request;
}

static bool take_bias(struct tetramm *self, const struct tetramm_reply *reply)
{
    const bool is_off = strcmp(reply->text, "OFF") == 0;
    double volts = 0;

    if (reply->type == TETRAMM_NAK) {
        publish_failure(&self->files[TETRAMM_BIAS_ENABLE], ENOTSUP);
        publish_failure(&self->files[TETRAMM_BIAS], ENOTSUP);
        return true;
    }
    if (!is_off && !number_parse(reply->text, &volts) && strcmp(reply->text, "ON") != 0)
        return false;
    publish_number(&self->files[TETRAMM_BIAS_ENABLE], is_off ? 0 : 1);
    if (strcmp(reply->text, "ON") == 0)
        publish_failure(&self->files[TETRAMM_BIAS], ENOTSUP);
    else
        publish_number(&self->files[TETRAMM_BIAS], volts);
    return true;
}

static bool take_status(struct tetramm *self, const char *text)
{
    uint64_t status = 0;
    char fault[64];

    if (!tetramm_parse_status(text, &status))
        return false;
    self->faulty = status & TETRAMM_FAULT_BIT;
    snprintf(fault, sizeof fault, "its status is %.16s; reset clears it", text);
    electrometer_set_fault(self->electrometer, self->faulty ? fault : NULL);
    return true;
}

static bool take_measurement(struct tetramm *self, const char *text)
{
    double number = 0;

    if (!number_parse(text, &number))
        return false;
    if (self->request)
        buffer_printf(&self->request->reply, "%s\n", number_format(number).text);
    return true;
}

/* False if the reply makes no sense. */
static bool take_value(struct tetramm *self, const char *command, const char *text)
{
    if (strcmp(command, "STATUS:?") == 0)
        return take_status(self, text);
    if (strcmp(command, "VER:?") != 0)
        return take_measurement(self, text);
    publish_text(&self->files[TETRAMM_IDENTITY], text);
    return text_starts_with(text, "TETRAMM");
}

static void take_refusal(struct tetramm *self, const char *command, const char *code)
{
    struct failure why;

    failure_set(&why, EIO, "the TetrAMM refused %s with NAK:%.16s", command, code);
    if (self->is_setup) {
        controller_drop(self->controller, "%s", why.text);
        return;
    }
    if (self->request)
        request_finish(release_request(self), &why);
    self->setup_owed = true;
    run_next_script(self);
}

static void take_reply(void *owner, const struct link_reply *raw)
{
    struct tetramm *self = owner;

    if (raw->failure)
        return;

    const char *command = self->script.commands[self->script.next++];
    const struct tetramm_reply reply = tetramm_parse_reply(command, raw->bytes, raw->length);
    bool makes_sense = reply.type != TETRAMM_NONSENSE;
    if (makes_sense && strcmp(command, "HVS:?") == 0) {
        makes_sense = take_bias(self, &reply);
    } else if (reply.type == TETRAMM_NAK) {
        take_refusal(self, command, reply.text);
        return;
    } else if (reply.type == TETRAMM_VALUE) {
        makes_sense = take_value(self, command, reply.text);
    }
    if (makes_sense)
        send_next_command(self);
    else
        controller_drop_garbled(self->controller, raw);
}

static void complete_request(struct tetramm *self)
{
    struct request *request = self->request;

    self->request = NULL;
    if (request->file == &self->files[TETRAMM_RESET] && self->faulty) {
        request_finish(request, &(struct failure){EIO, "the fault is still there"});
        return;
    }
    if (request->text && (file_attribute(request->file)->flags & ATTR_SAVED))
        setting_accept(request);
    list_append(&self->served, &request->node);
}

static void send_next_command(struct tetramm *self)
{
    if (self->script.next < self->script.count) {
        send_command(self, self->script.commands[self->script.next], link_frame_line, take_reply);
        return;
    }
    if (self->request)
        complete_request(self);
    run_next_script(self);
}

/* Each script ends by asking what cannot be asked while samples flow. */
static void run_next_script(struct tetramm *self)
{
    if (!self->setup_owed && list_empty(&self->waiting) && self->script.count > 0) {
        resume(self);
        return;
    }
    self->script = (struct script){0};
    self->is_setup = self->setup_owed || list_empty(&self->waiting);
    if (self->setup_owed) {
        tetramm_script_setup(self, &self->script);
    } else if (!self->is_setup) {
        self->request = request_of(list_pop(&self->waiting));
        tetramm_script_request(self, self->request, &self->script);
    }
    self->setup_owed = false;
    script_add(&self->script, "HVS:?");
    script_add(&self->script, "STATUS:?");
    send_next_command(self);
}

static ssize_t frame_stop(const uint8_t *bytes, size_t length, void *context)
{
    (void)context;
    return tetramm_find_stop(bytes, length);
}

static void stream_stopped(void *owner, const struct link_reply *reply)
{
    if (!reply->failure)
        run_next_script(owner);
}

void tetramm_pause(struct tetramm *self)
{
    if (self->paused)
        return;
    self->paused = true;
    self->streaming = false;
    self->script = (struct script){0};
    timer_stop(&self->watchdog);
    electrometer_gap(self->electrometer, 0);
    send_command(self, "ACQ:OFF", frame_stop, stream_stopped);
}

static void cancel(void *parker, struct request *request)
{
    struct tetramm *self = parker;

    if (self->request == request)
        release_request(self);
}

int tetramm_submit(struct tetramm *self, struct request *request)
{
    if (controller_check_online(self->controller, &request->failure))
        return request->failure.code;
    tetramm_pause(self);
    return request_park(request, &self->waiting, cancel, self);
}

void tetramm_greet(struct controller *controller)
{
    struct tetramm *self = controller->session;

    self->setup_owed = true;
    tetramm_pause(self);
}

void tetramm_abandon(struct tetramm *self, const struct failure *why)
{
    self->streaming = false;
    self->paused = false;
    timer_stop(&self->watchdog);
    if (self->request)
        request_finish(release_request(self), why);
    requests_finish(&self->waiting, why);
    requests_finish(&self->served, why);
}

void tetramm_down(struct controller *controller)
{
    struct tetramm *self = controller->session;

    tetramm_abandon(self, &controller->why_offline);
    publish_failure(&self->files[TETRAMM_BIAS_ENABLE], EHOSTDOWN);
    publish_failure(&self->files[TETRAMM_BIAS], EHOSTDOWN);
    electrometer_lost(self->electrometer, &controller->why_offline);
}
