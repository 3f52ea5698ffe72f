/* The state machine: the level at which the instrument is wanted, and how far it has got. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/instrument/ramp.h"
#include "devices/monitor/monitor.h"
#include "proto/text/words.h"

static const double AWAITED_SECONDS = 0.001;

/* clang-format off */
enum status { INIT, OFF, STANDBY, ON, RUNNING, ALARM, DISABLE, FAULT };
enum control { TO_INIT, TO_OFF, TO_STANDBY, TO_ON, TO_START, TO_STOP };
/* clang-format on */

const char *const INSTRUMENT_STATUS_WORDS[] = {"init",  "off",     "standby", "on", "running",
                                               "alarm", "disable", "fault",   NULL};
const char *const INSTRUMENT_CONTROL_WORDS[] = {"init",  "off",  "standby", "on",
                                                "start", "stop", NULL};

static enum status status_of(const struct instrument *instrument)
{
    if (instrument->level == LEVEL_OFF)
        return OFF;
    if (instrument->fault.code)
        return FAULT;
    if (instrument->identified && instrument->level == LEVEL_STANDBY)
        return STANDBY;
    if (!instrument->set_up)
        return instrument->lost ? DISABLE : INIT;
    if (instrument->level == LEVEL_ON || monitors_count(instrument->device) == 0)
        return ON;
    return monitors_overloaded(instrument->device) ? ALARM : RUNNING;
}

static int refuse_in(const struct instrument *instrument, enum status status,
                     struct failure *failure)
{
    const char *name = instrument->device->name;

    switch (status) {
    case INIT:
        return fail(failure, EHOSTDOWN, "%s is still being connected", name);
    case OFF:
    case STANDBY:
        return fail(failure, status == OFF ? EHOSTDOWN : EPERM, "%s is %s: write on to control",
                    name, status == OFF ? "off" : "in standby");
    case DISABLE:
        return fail(failure, EHOSTDOWN, "%s", instrument->controller->why_offline.text);
    case FAULT:
        return failure_copy(failure, &instrument->fault);
    default:
        return 0;
    }
}

int instrument_check_on(const struct instrument *instrument, struct failure *failure)
{
    return refuse_in(instrument, status_of(instrument), failure);
}

/* True while a device that stands for one of its files has yet to read it again. */
static bool is_awaited(const struct instrument *instrument)
{
    const char *name = instrument->device->name;

    for (const struct device *device = device_first(); device; device = device_next(device)) {
        const struct file *address =
            device_is_starting(device) ? device_file(device, "address") : NULL;

        if (address && text_starts_with(file_text(address), name) &&
            file_text(address)[strlen(name)] == '/')
            return true;
    }
    return false;
}

/* Such devices are to be usable as soon as the write to `control` returns. */
static void answer_commands(void *owner)
{
    struct instrument *instrument = owner;

    if (status_of(instrument) == INIT)
        return;
    if (is_awaited(instrument))
        timer_start(&instrument->answering, AWAITED_SECONDS, answer_commands, instrument);
    else
        requests_finish(&instrument->commands, NULL);
}

void instrument_advance(struct instrument *instrument)
{
    const enum status status = status_of(instrument);
    struct failure failure = {0};

    if (instrument->level >= LEVEL_ON && instrument->identified && !instrument->set_up &&
        !instrument->setting_up && status != FAULT)
        instrument_set_up(instrument);
    if (status != INIT && status != DISABLE)
        instrument->lost = false;
    if (status == DISABLE || status == FAULT)
        refuse_in(instrument, status, &failure);
    if (file_number(&instrument->files[INSTRUMENT_STATUS]) != (double)status)
        publish_number(&instrument->files[INSTRUMENT_STATUS], status);
    if (failure.code)
        requests_finish(&instrument->commands, &failure);
    else if (!list_empty(&instrument->commands))
        timer_start(&instrument->answering, AWAITED_SECONDS, answer_commands, instrument);
}

void instrument_lose(struct instrument *instrument, const struct failure *why)
{
    instrument->identified = false;
    instrument->set_up = false;
    instrument->lost = true;
    instrument->fault.code = 0;
    timer_stop(&instrument->watchdog);
    conversation_abandon(&instrument->conversation, why);
    ramps_halt(instrument, why);
    items_fail(instrument, EHOSTDOWN);
    publish_failure(&instrument->files[INSTRUMENT_IDN], EHOSTDOWN);
    instrument_advance(instrument);
}

static enum instrument_level automatic_level(const struct instrument *instrument)
{
    if (!file_flag(&instrument->files[INSTRUMENT_AUTO_STANDBY]))
        return LEVEL_OFF;
    if (!file_flag(&instrument->files[INSTRUMENT_AUTO_ON]))
        return LEVEL_STANDBY;
    return file_flag(&instrument->files[INSTRUMENT_AUTO_START]) ? LEVEL_RUNNING : LEVEL_ON;
}

static void go_to(struct instrument *instrument, enum instrument_level level)
{
    instrument->level = level;
    if (level == LEVEL_OFF) {
        controller_release(instrument->controller,
                           &(struct failure){EHOSTDOWN, "control has released it"});
        device_report(instrument->device, NULL);
    } else {
        link_resume(instrument->controller->link);
    }
    if (level == LEVEL_STANDBY) {
        ramps_halt(instrument, &(struct failure){ECANCELED, "it was put in standby"});
        items_fail(instrument, EPERM);
    }
    instrument->lost = false;
    instrument_advance(instrument);
}

static enum instrument_level level_after(const struct instrument *instrument, enum control control)
{
    switch (control) {
    case TO_INIT:
        return automatic_level(instrument);
    case TO_OFF:
        return LEVEL_OFF;
    case TO_STANDBY:
        return LEVEL_STANDBY;
    case TO_ON:
        return LEVEL_ON;
    case TO_START:
        return LEVEL_RUNNING;
    default:
        return instrument->level == LEVEL_RUNNING ? LEVEL_ON : instrument->level;
    }
}

int instrument_write_control(void *owner, struct request *request)
{
    struct instrument *instrument = owner;
    const enum control control = (enum control)request->value.number;
    const enum instrument_level level = level_after(instrument, control);

    requests_finish(&instrument->commands,
                    &(struct failure){ECANCELED, "a later command took its place"});
    if (control == TO_INIT) {
        go_to(instrument, LEVEL_OFF);
        free(instrument->model);
        instrument->model = NULL;
    }
    request_park(request, &instrument->commands, NULL, NULL);
    go_to(instrument, level);
    return REQUEST_PARKED;
}

static void note_monitors(void *owner, struct file *file)
{
    const struct instrument *instrument = owner;

    if (instrument->set_up && file_part(file)->folder &&
        attribute_is_published(file_attribute(file)))
        instrument_advance(owner);
}

void instrument_start(void *owner)
{
    struct instrument *instrument = owner;

    observe_device(&instrument->monitors, instrument->device, note_monitors, instrument);
    go_to(instrument, automatic_level(instrument));
}

bool instrument_starting(void *owner)
{
    return status_of(owner) == INIT;
}
