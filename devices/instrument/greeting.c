/* Who is there: identification at each connection, the set-up, and the watchdog. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/instrument/adjustment.h"
#include "proto/text/log.h"

enum {
    IDENTITY_MAX = 256,
    TRIES_MAX = 8
};

/* Until the model is known, it may be one that drops messages sent back to back. */
static const double CAUTIOUS_GAP = 0.05;

static void adopt_model(struct instrument *instrument, const char *model)
{
    const struct profile *profile = profile_for_model(model);

    if (instrument->pinned && instrument->model && strcmp(instrument->model, model) != 0) {
        failure_set(&instrument->fault, EIO,
                    "%.80s has taken the place of %.80s: write init to control to use the profile "
                    "%s on it",
                    model, instrument->model, instrument->profile->name);
        return;
    }
    free(instrument->model);
    instrument->model = text_copy(model);
    if (instrument->pinned || profile == instrument->profile)
        return;
    items_remove(instrument);
    instrument->profile = profile;
    items_add(instrument, NULL);
}

static void accept_identity(struct instrument *instrument, char *identity)
{
    struct buffer model = {0};

    scpi_add_model(&model, identity);
    adopt_model(instrument, buffer_text(&model));
    buffer_free(&model);
    conversation_open(&instrument->conversation, identity, instrument->profile);
    controller_require_gap(instrument->controller,
                           instrument->profile ? instrument->profile->gap : 0);
    controller_ready(instrument->controller);
    if (instrument->fault.code)
        device_report(instrument->device, &instrument->fault);
    instrument->identified = true;
    publish_text(&instrument->files[INSTRUMENT_IDN], identity);
    instrument_arm_watchdog(instrument);
    instrument_advance(instrument);
}

/* Passes over what cannot be an identity, such as the rest of a block from before. */
static ssize_t frame_identity(const uint8_t *bytes, size_t length, void *context)
{
    const struct conversation *conversation = context;
    const uint8_t *end = memchr(bytes, conversation->reply_terminator, length);

    if (!end)
        return 0;

    const ssize_t size = end - bytes + 1;
    const struct scpi_text line = scpi_trim((struct scpi_text){(const char *)bytes, (size_t)size});
    bool is_plausible = line.length > 0 && line.length <= IDENTITY_MAX;
    for (size_t i = 0; is_plausible && i < line.length; i++)
        is_plausible = (unsigned char)line.bytes[i] >= ' ' || line.bytes[i] == '\t';
    return is_plausible ? size : -size;
}

static void ask_identity(struct instrument *instrument);

/* A late reply from before may come first, so an answer counts once it has been heard twice. */
static void take_identity(void *owner, const struct link_reply *reply)
{
    struct instrument *instrument = owner;

    if (reply->failure)
        return;

    const struct scpi_text line =
        scpi_trim((struct scpi_text){(const char *)reply->bytes, reply->length});
    if (instrument->candidate && scpi_text_is(line, instrument->candidate)) {
        accept_identity(instrument, text_copy(instrument->candidate));
    } else if (++instrument->tries == TRIES_MAX) {
        controller_drop(instrument->controller, "its answers to *IDN? keep changing");
    } else {
        free(instrument->candidate);
        instrument->candidate = text_copy_length(line.bytes, line.length);
        ask_identity(instrument);
    }
}

static void ask_identity(struct instrument *instrument)
{
    conversation_send(&instrument->conversation, "*IDN?",
                      (struct link_message){.class = LINK_NEXT,
                                            .frame = frame_identity,
                                            .done = take_identity,
                                            .owner = instrument,
                                            .context = &instrument->conversation});
}

void instrument_greet(struct controller *controller)
{
    struct instrument *instrument = controller->session;

    free(instrument->candidate);
    instrument->candidate = NULL;
    instrument->tries = 0;
    controller_require_gap(controller, CAUTIOUS_GAP);
    ask_identity(instrument);
}

static void finish_job(void *owner)
{
    struct instrument *instrument = owner;

    conversation_finish(&instrument->conversation, NULL);
}

static void send_setup(void *owner)
{
    struct instrument *instrument = owner;

    if (instrument->profile && *instrument->profile->setup)
        conversation_tell(&instrument->conversation, instrument->profile->setup, 0, 0, finish_job);
    else
        finish_job(instrument);
}

static void begin_setup(void *owner)
{
    struct instrument *instrument = owner;

    conversation_clear_errors(&instrument->conversation, send_setup);
}

static void end_setup(void *owner, const struct failure *failure)
{
    struct instrument *instrument = owner;

    instrument->setting_up = false;
    if (!instrument->identified)
        return;
    if (failure) {
        failure_set(&instrument->fault, EIO, "the set-up failed: %s", failure->text);
        log_warning("%s: %s", instrument->device->name, instrument->fault.text);
        device_report(instrument->device, &instrument->fault);
    } else if (instrument->level >= LEVEL_ON) {
        instrument->set_up = true;
        device_report(instrument->device, NULL);
        adjustments_recall(instrument);
    }
    instrument_advance(instrument);
}

void instrument_set_up(struct instrument *instrument)
{
    instrument->setting_up = true;
    instrument->setup = (struct job){.begin = begin_setup, .end = end_setup, .owner = instrument};
    conversation_submit(&instrument->conversation, &instrument->setup);
}

static void compare_identity(void *owner, struct scpi_text reply)
{
    struct instrument *instrument = owner;

    if (scpi_text_is(reply, instrument->conversation.identity))
        finish_job(instrument);
    else
        controller_drop(instrument->controller, "its answer to *IDN? has changed");
}

static void begin_checkup(void *owner)
{
    struct instrument *instrument = owner;

    conversation_ask(&instrument->conversation, "*IDN?", 0, compare_identity);
}

static void end_checkup(void *owner, const struct failure *failure)
{
    (void)failure;
    instrument_arm_watchdog(owner);
}

static void check_up(void *owner)
{
    struct instrument *instrument = owner;
    struct job *job = &instrument->checkup;

    if (list_linked(&job->node) || instrument->conversation.job == job)
        return;
    *job = (struct job){.begin = begin_checkup, .end = end_checkup, .owner = instrument};
    conversation_submit(&instrument->conversation, job);
}

void instrument_arm_watchdog(struct instrument *instrument)
{
    const double period = file_number(&instrument->files[INSTRUMENT_WATCHDOG]);

    if (instrument->identified && period > 0)
        timer_start(&instrument->watchdog, period, check_up, instrument);
    else
        timer_stop(&instrument->watchdog);
}
