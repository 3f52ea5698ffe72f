/* A PILATUS: the greeting, its threshold and climate, and its files. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/activity.h"
#include "devices/drivers/list.h"
#include "devices/drivers/pilatus/camserver.h"
#include "devices/drivers/tenant.h"
#include "proto/text/number.h"

enum {
    THRESHOLD_SECONDS = 120
};

static const double EXPOSURE_LEAST = 1e-6;
static const double SIDE_MAX = 65536;

static const char *const FORMAT_WORDS[] = {"tif", "cbf", "edf", NULL};
static const char *const GAIN_WORDS[] = {"keep", "low", "mid", "high", NULL};
static const char *const GAIN_ARGUMENTS[] = {"", "lowG ", "midG ", "highG "};

static void show_number(struct file *file, const struct pilatus_reply *reply, const char *label)
{
    double number = 0;

    if (reply->ok && pilatus_number_after(reply, label, &number))
        publish_number(file, number);
    else
        publish_failure(file, EIO);
}

static void report(struct pilatus *pilatus)
{
    pilatus->status.busy = pilatus->stage != FRAME_NONE;
    area_report(pilatus->area, &pilatus->status);
}

static void take_climate(struct pilatus *pilatus, const struct pilatus_reply *reply,
                         const struct failure *failure)
{
    if (failure)
        return;
    show_number(&pilatus->files[PILATUS_TEMPERATURE], reply, "Temperature =");
    show_number(&pilatus->files[PILATUS_HUMIDITY], reply, "Humidity =");
    report(pilatus);
}

static void poll_pilatus(void *hardware)
{
    static const struct question CLIMATE = {PILATUS_CLIMATE, .answered = take_climate};
    struct pilatus *pilatus = hardware;

    if (area_is_busy(pilatus->area) || pilatus->stage != FRAME_NONE || pilatus->setting_threshold)
        report(pilatus);
    else
        camserver_ask(pilatus, LINK_POLL, &CLIMATE, "THread\n");
}

static void end_threshold_write(struct pilatus *pilatus, const struct failure *failure)
{
    pilatus->setting_threshold = false;
    requests_finish(&pilatus->threshold_writers, failure);
}

static void take_threshold(struct pilatus *pilatus, const struct pilatus_reply *reply,
                           const struct failure *failure)
{
    if (reply)
        show_number(&pilatus->files[PILATUS_THRESHOLD], reply, "threshold:");
    if (pilatus->setting_threshold)
        end_threshold_write(pilatus, failure);
    else if (reply)
        controller_ready(pilatus->controller);
}

static void ask_threshold(struct pilatus *pilatus)
{
    static const struct question THRESHOLD = {PILATUS_SETTING, .answered = take_threshold};

    camserver_ask(pilatus, LINK_NEXT, &THRESHOLD, "SetThreshold\n");
}

static void take_threshold_set(struct pilatus *pilatus, const struct pilatus_reply *reply,
                               const struct failure *failure)
{
    struct failure refusal;

    if (!reply) {
        end_threshold_write(pilatus, failure);
    } else if (!reply->ok) {
        failure_set(&refusal, EIO, "camserver says: %.200s", reply->text);
        end_threshold_write(pilatus, &refusal);
    } else {
        ask_threshold(pilatus);
    }
}

static int write_threshold(void *owner, struct request *request)
{
    static const struct question SET = {PILATUS_SETTING, false, THRESHOLD_SECONDS,
                                        take_threshold_set};
    struct pilatus *pilatus = owner;
    const size_t gain = (size_t)file_number(&pilatus->files[PILATUS_GAIN]);

    if (controller_check_online(pilatus->controller, &request->failure))
        return request->failure.code;
    if (area_is_busy(pilatus->area) || pilatus->setting_threshold)
        return fail(&request->failure, EBUSY, "it is counting, or setting a threshold");
    pilatus->setting_threshold = true;
    camserver_ask(pilatus, LINK_COMMAND, &SET, "SetThreshold %s%s\n", GAIN_ARGUMENTS[gain],
                  number_format(round(request->value.number)).text);
    return request_park(request, &pilatus->threshold_writers, NULL, NULL);
}

static long side_after(const struct pilatus_reply *reply, const char *label)
{
    double side = 0;

    return pilatus_number_after(reply, label, &side) && side > 0 && side <= SIDE_MAX ? (long)side
                                                                                     : 0;
}

static void take_telemetry(struct pilatus *pilatus, const struct pilatus_reply *reply,
                           const struct failure *failure)
{
    if (failure)
        return;
    pilatus->status.width = side_after(reply, "Image format:");
    pilatus->status.height = side_after(reply, "(w) x");
    ask_threshold(pilatus);
}

static void take_version(struct pilatus *pilatus, const struct pilatus_reply *reply,
                         const struct failure *failure)
{
    static const struct question TELEMETRY = {PILATUS_TELEMETRY, true, .answered = take_telemetry};

    (void)reply;
    if (!failure)
        camserver_ask(pilatus, LINK_NEXT, &TELEMETRY, "Telemetry\n");
}

static void greet(struct controller *controller)
{
    static const struct question VERSION = {PILATUS_VERSION, true, .answered = take_version};

    camserver_ask(controller->session, LINK_NEXT, &VERSION, "Version\n");
}

static void down(struct controller *controller)
{
    struct pilatus *pilatus = controller->session;

    pilatus_forget(pilatus);
    pilatus->setting_threshold = false;
    requests_finish(&pilatus->threshold_writers, &controller->why_offline);
    for (size_t i = PILATUS_THRESHOLD; i <= PILATUS_HUMIDITY; i++)
        publish_failure(&pilatus->files[i], EHOSTDOWN);
}

static int check(void *hardware, const struct area_order *order, struct failure *failure)
{
    const struct pilatus *pilatus = hardware;

    if (pilatus->setting_threshold)
        return fail(failure, EBUSY, "its threshold is being set");
    if (order->seconds < EXPOSURE_LEAST)
        return fail(failure, ERANGE, "a PILATUS exposes for at least a microsecond");
    return 0;
}

static const struct attribute PILATUS_FILES[] = {
    [PILATUS_FORMAT] = {"format", TYPE_CHOICE, ATTR_FIXED, .choices = FORMAT_WORDS,
                        .help = "of its images; only those in tif have their region counted"},
    [PILATUS_GATED] = {"gated", TYPE_FLAG, ATTR_FIXED,
                       .help = "the shutter's signal is wired to its enable input"},
    [PILATUS_GAIN] = {"gain", TYPE_CHOICE, ATTR_SETTING, .choices = GAIN_WORDS,
                      .help = "the gain that the next write to threshold sets"},
    [PILATUS_THRESHOLD] = {"threshold", TYPE_NUMBER, ATTR_READING | ATTR_ACTION | ATTR_SNAPSHOT,
                           "eV", "the least energy that counts; a write blocks until it is set",
                           write_threshold, .least = 1, .most = 1e6},
    [PILATUS_TEMPERATURE] = {"temperature", TYPE_NUMBER, ATTR_READING, "degC",
                             .help = "at its first sensor, as last read between counts"},
    [PILATUS_HUMIDITY] = {"humidity", TYPE_NUMBER, ATTR_READING, "%",
                          .help = "at its first sensor, as last read between counts"},
};

static void stop(void *owner)
{
    struct pilatus *pilatus = owner;

    requests_finish(&pilatus->threshold_writers, &HALT_ON_REQUEST.cause);
}

static void destroy(void *owner)
{
    pilatus_forget(owner);
    free(owner);
}

static void attach_area(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(PILATUS_FILES), .stop = stop,
                                          .destroy = destroy};
    static const struct area_driver DRIVER = {
        .overhead = 30,
        .take = pilatus_take,
        .read_out = pilatus_read_out,
        .abort = pilatus_abort,
        .poll = poll_pilatus,
        .check = check,
        .trigger = pilatus_trigger,
    };

    if (!tenant_check_vacancy(binding, spec))
        return;

    struct pilatus *pilatus = memory_new(1, sizeof *pilatus);
    pilatus->controller = binding->controller;
    pilatus->area = area;
    pilatus->files = spec_add_part(spec, binding->device, NULL, &PART, pilatus)->files;
    tenant_move_in(binding, pilatus);
    spec_apply_early(spec, &pilatus->files[PILATUS_FORMAT]);

    const size_t format = (size_t)file_number(&pilatus->files[PILATUS_FORMAT]);
    char *extension = text_format(".%s", FORMAT_WORDS[format]);
    area_attach(area, &DRIVER, pilatus);
    area_set_format(area, extension, format == 0);
    free(extension);
}

static const struct protocol PROTOCOL = {
    .defaults = {.port = 41234},
    .timeout = 5,
    .greet = greet,
    .down = down,
    .unasked = camserver_take_unasked,
};

const struct driver PILATUS_DRIVER = {
    .name = "pilatus",
    .protocol = &PROTOCOL,
    .attach_area = attach_area,
};
