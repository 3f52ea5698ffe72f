#include "devices/amplifier/change.h"

#include "devices/amplifier/settings.h"
#include "devices/core/common.h"
#include "devices/core/permit.h"
#include "devices/signal/signal.h"

static void advance(void *owner);

static bool is_write_only(const struct amplifier *amplifier)
{
    return !amplifier->driver->read;
}

static void show_status(struct amplifier *amplifier)
{
    const enum signal_status activity =
        amplifier->change.phase == CHANGE_NONE ? SIGNAL_IDLE : SIGNAL_MOVING;

    publish_number(&amplifier->files[AMPLIFIER_STATUS],
                   amplifier->online ? activity : SIGNAL_OFFLINE);
}

void change_show(struct amplifier *amplifier)
{
    for (enum amplifier_file file = AMPLIFIER_GAIN; file <= AMPLIFIER_BLANK; file++) {
        if (!amplifier->online && beamline_is_running())
            publish_failure(&amplifier->files[file], EHOSTDOWN);
        else if (!amplifier_is_calibrated(&amplifier->settings, file))
            publish_failure(&amplifier->files[file], EIO);
        else
            publish_number(&amplifier->files[file], amplifier_decode(&amplifier->settings, file));
    }
    show_status(amplifier);
}

static void come_online(struct amplifier *amplifier)
{
    if (!amplifier->online && amplifier->why_offline.code)
        device_report(amplifier->device, NULL);
    amplifier->online = true;
    change_show(amplifier);
}

static void end_change(struct amplifier *amplifier, const struct failure *failure)
{
    timer_stop(&amplifier->change.timer);
    amplifier->change.phase = CHANGE_NONE;
    poller_rest(&amplifier->poller);
    show_status(amplifier);
    requests_finish(&amplifier->change.caller, failure);
    loop_defer(&amplifier->advancing, advance, amplifier);
}

void change_abandon_all(struct amplifier *amplifier, const struct failure *why)
{
    end_change(amplifier, why);
    requests_finish(&amplifier->waiting, why);
    amplifier->resend_owed = false;
    loop_cancel(&amplifier->advancing);
}

/* A change that has been handed to the driver is one step, and goes through. */
void change_halt(void *owner, const struct halt *halt)
{
    struct amplifier *amplifier = owner;

    requests_finish(&amplifier->waiting, &halt->cause);
    if (amplifier->change.phase == CHANGE_SETTLING)
        end_change(amplifier, &halt->cause);
}

static void settled(void *owner)
{
    end_change(owner, NULL);
}

static void settle(struct amplifier *amplifier)
{
    amplifier->change.phase = CHANGE_SETTLING;
    poller_rest(&amplifier->poller);
    timer_start(&amplifier->change.timer, file_number(&amplifier->files[AMPLIFIER_SETTLE]), settled,
                amplifier);
}

/* Hardware that cannot be read is taken to have what it was sent. */
static void remember_change(struct amplifier *amplifier)
{
    const struct change *change = &amplifier->change;
    struct file *file = &amplifier->files[change->file];

    if (!(file_attribute(file)->flags & ATTR_SAVED))
        return;
    for (size_t i = 0; i < change->count; i++)
        amplifier->settings.code[change->commands[i].target] = change->commands[i].code;

    const struct value value =
        value_of_number(amplifier_decode(&amplifier->settings, change->file));
    if (list_empty(&change->caller))
        setting_store_lazily(file, value);
    else
        setting_store(request_of(change->caller.first), file, value);
}

static void give_up_confirming(void *owner)
{
    end_change(owner, &(struct failure){ETIMEDOUT, "the new setting was not confirmed in time"});
}

void amplifier_written(struct amplifier *amplifier, const struct failure *failure)
{
    struct change *change = &amplifier->change;

    if (change->phase != CHANGE_SENDING)
        return;
    if (failure && !amplifier->online) {
        change_take_loss(amplifier, failure);
    } else if (failure) {
        end_change(amplifier, failure);
    } else if (is_write_only(amplifier)) {
        remember_change(amplifier);
        come_online(amplifier);
        settle(amplifier);
    } else {
        change->phase = CHANGE_CONFIRMING;
        timer_start(&change->timer, file_number(&amplifier->files[AMPLIFIER_TIMEOUT]),
                    give_up_confirming, amplifier);
        poller_expect(&amplifier->poller, 0);
    }
}

static bool confirms(const struct sr570_settings *settings, const struct change *change)
{
    for (size_t i = 0; i < change->count; i++) {
        const struct sr570_command *command = &change->commands[i];

        if (command->target != SR570_CLEAR_OVERLOAD &&
            settings->code[command->target] != command->code)
            return false;
    }
    return true;
}

void amplifier_report(struct amplifier *amplifier, const struct sr570_settings *settings)
{
    if (!poller_answered(&amplifier->poller))
        return;
    amplifier->settings = *settings;
    come_online(amplifier);
    if (amplifier->change.phase == CHANGE_CONFIRMING && confirms(settings, &amplifier->change))
        settle(amplifier);
}

static void add_command(struct change *change, const struct sr570_settings *settings,
                        enum sr570_register target)
{
    change->commands[change->count++] = (struct sr570_command){target, settings->code[target]};
}

static bool switches_off(const struct sr570_settings *settings, enum sr570_register target)
{
    return (target == SR570_BIAS_ON || target == SR570_OFFSET_ON) && !settings->code[target];
}

/* What is off goes off first, so that a level that is not in use is never applied. */
static void add_everything(struct change *change, const struct sr570_settings *settings)
{
    for (enum sr570_register target = 0; target < SR570_CLEAR_OVERLOAD; target++) {
        if (switches_off(settings, target))
            add_command(change, settings, target);
    }
    for (enum sr570_register target = 0; target < SR570_CLEAR_OVERLOAD; target++) {
        if (!switches_off(settings, target))
            add_command(change, settings, target);
    }
}

static void begin_change(struct amplifier *amplifier, enum amplifier_file file,
                         const struct sr570_settings *wanted)
{
    struct change *change = &amplifier->change;

    change->phase = CHANGE_SENDING;
    change->file = file == AMPLIFIER_SENSITIVITY ? AMPLIFIER_GAIN : file;
    change->count = 0;
    if (file == AMPLIFIER_RESEND)
        add_everything(change, wanted);
    for (enum sr570_register target = 0; target < SR570_REGISTER_COUNT; target++) {
        if (amplifier_file_of(target) == change->file)
            add_command(change, wanted, target);
    }
    show_status(amplifier);
    amplifier->driver->write(amplifier->hardware, change->commands, change->count);
}

static enum amplifier_file file_written(const struct amplifier *amplifier,
                                        const struct request *request)
{
    return (enum amplifier_file)(request->file - amplifier->files);
}

/* Gives the settings that the request asks for, or the reason why it cannot have them now. */
static int judge(const struct amplifier *amplifier, struct request *request,
                 struct sr570_settings *wanted)
{
    const enum amplifier_file file = file_written(amplifier, request);
    const double number = file == AMPLIFIER_CLEAR_OVERLOAD ? 1 : request->value.number;

    *wanted = amplifier->settings;
    if (file != AMPLIFIER_RESEND && amplifier_encode(wanted, file, number, &request->failure))
        return request->failure.code;
    if (request->configuring)
        return 0;
    if (permit_check(amplifier->device, &request->failure))
        return request->failure.code;
    return amplifier_check_online(amplifier, &request->failure);
}

static void stop_settling(void *parker, struct request *request)
{
    struct amplifier *amplifier = parker;

    (void)request;
    if (amplifier->change.phase == CHANGE_SETTLING)
        end_change(amplifier, NULL);
}

static void advance(void *owner)
{
    struct amplifier *amplifier = owner;
    struct sr570_settings wanted;

    if (amplifier->change.phase == CHANGE_NONE && amplifier->resend_owed) {
        amplifier->resend_owed = false;
        begin_change(amplifier, AMPLIFIER_RESEND, &amplifier->settings);
    }
    while (amplifier->change.phase == CHANGE_NONE && !list_empty(&amplifier->waiting)) {
        struct request *request = request_of(list_pop(&amplifier->waiting));

        /* An interlock may have lapsed while it waited. */
        if (judge(amplifier, request, &wanted)) {
            const struct failure refusal = request->failure;

            request_finish(request, &refusal);
            continue;
        }
        request_park(request, &amplifier->change.caller, stop_settling, amplifier);
        begin_change(amplifier, file_written(amplifier, request), &wanted);
    }
}

/* This also undoes a change that could not be saved, and the hardware must then follow. */
static int configure(struct amplifier *amplifier, struct request *request,
                     const struct sr570_settings *wanted)
{
    if (amplifier->driver && !is_write_only(amplifier))
        return fail(&request->failure, EINVAL,
                    "it comes from the hardware, and mounting never writes to that");
    if (file_written(amplifier, request) == AMPLIFIER_SENSITIVITY) {
        if (amplifier->files[AMPLIFIER_GAIN].configured)
            return fail(&request->failure, EINVAL, "give either gain or sensitivity, not both");
        /* Only the gain is saved, and editing either key must override it. */
        amplifier->files[AMPLIFIER_GAIN].configured = true;
    }
    amplifier->settings = *wanted;
    change_show(amplifier);
    amplifier_wake(amplifier);
    return 0;
}

int change_write(void *owner, struct request *request)
{
    struct amplifier *amplifier = owner;
    struct sr570_settings wanted;

    if (judge(amplifier, request, &wanted))
        return request->failure.code;
    if (request->configuring)
        return configure(amplifier, request, &wanted);
    loop_defer(&amplifier->advancing, advance, amplifier);
    return request_park(request, &amplifier->waiting, NULL, NULL);
}

void change_poll(void *owner)
{
    struct amplifier *amplifier = owner;

    if (!is_write_only(amplifier)) {
        amplifier->driver->read(amplifier->hardware);
        return;
    }
    poller_answered(&amplifier->poller);
    amplifier->resend_owed = true;
    loop_defer(&amplifier->advancing, advance, amplifier);
}

void change_take_loss(void *owner, const struct failure *why)
{
    struct amplifier *amplifier = owner;

    device_report_loss(amplifier->device, why, amplifier->online);
    amplifier->online = false;
    failure_copy(&amplifier->why_offline, why);
    change_show(amplifier);
    change_abandon_all(amplifier, why);
}

void amplifier_lost(struct amplifier *amplifier, const struct failure *why)
{
    if (!amplifier->poller.enabled)
        return;
    poller_answered(&amplifier->poller);
    change_take_loss(amplifier, why);
}

void amplifier_wake(struct amplifier *amplifier)
{
    poller_wake(&amplifier->poller);
}
