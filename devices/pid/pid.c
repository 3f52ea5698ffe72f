/* A loop's files, and building one from its [pid ACTUATOR] section. */
#include "devices/pid/pid.h"

#include <math.h>
#include <stdlib.h>

#include "devices/core/stream.h"
#include "devices/pid/loop.h"
#include "proto/text/log.h"
#include "proto/text/number.h"

static const double PERIOD_LEAST = 1e-5;

static int write_enable(void *owner, struct request *request)
{
    if (request->value.number != 0)
        return pid_switch_on(owner, &request->failure);
    pid_switch_off(owner, &(struct failure){ECANCELED, "its loop was switched off"});
    return 0;
}

static void open_input(struct pid *pid)
{
    probe_open(&pid->input, file_text(&pid->files[PID_INPUT]), pid_sampled, pid);
    pid->input.observer.is_casual = !pid_is_on(pid);

    const struct file *file = pid->input.file;
    if (file && attribute_is_published(file_attribute(file)) && !pid_is_on(pid))
        probe_take_latest(&pid->input, file_time(file));
}

static int check_input(const char *path, struct failure *failure)
{
    struct failure ignored;
    const struct file *file = file_require(path, &ignored);
    const bool has_several =
        file && file_attribute(file)->type == TYPE_NUMBERS && file_device(file)->dim > 1;

    if (has_several)
        return fail(failure, EINVAL, "%s holds several numbers, and a loop needs one", path);
    return probe_check(path, failure);
}

static int write_input(void *owner, struct request *request)
{
    struct pid *pid = owner;

    /* While the beamline is being built, the file may not exist yet: `resolve` checks it. */
    if (!beamline_is_running())
        return setting_accept(request);
    if (check_input(request->text, &request->failure))
        return request->failure.code;
    setting_accept(request);
    open_input(pid);
    pid_restart(pid);
    return 0;
}

static int write_goal(void *owner, struct request *request)
{
    struct pid *pid = owner;
    const struct file *value = &pid->files[PID_VALUE];

    setting_accept(request);
    pid_unlock(pid);
    if (!value->error)
        publish_number(&pid->files[PID_DEVIATION],
                       pid_number(pid, PID_SETPOINT) - file_number(value));
    return 0;
}

static int write_period(void *owner, struct request *request)
{
    if (request->value.number > 0 && request->value.number < PERIOD_LEAST)
        return fail(&request->failure, ERANGE, "the period is 0, or at least %g s", PERIOD_LEAST);
    setting_accept(request);
    pid_restart(owner);
    return 0;
}

static int write_range(void *owner, struct request *request)
{
    const struct pid *pid = owner;
    const bool is_min = request->file == &pid->files[PID_MIN];
    const double other = pid_number(pid, is_min ? PID_MAX : PID_MIN);

    if (is_min ? request->value.number > other : request->value.number < other)
        return fail(&request->failure, EINVAL, "min cannot be above max; the other is %s",
                    number_format(other).text);
    return setting_accept(request);
}

static int write_permit(void *owner, struct request *request)
{
    struct pid *pid = owner;
    struct formula *formula = NULL;

    if (!pid->resolved)
        return setting_accept(request);
    if (*request->text && !(formula = formula_new(request->text, NULL, &request->failure)))
        return failure_code(&request->failure);
    formula_free(pid->permit);
    pid->permit = formula;
    return setting_accept(request);
}

static int write_integral(void *owner, struct request *request)
{
    struct pid *pid = owner;

    pid->state.i = request->value.number;
    return setting_accept(request);
}

static int read_wait(void *owner, struct request *request)
{
    struct pid *pid = owner;

    if (!pid_is_on(pid))
        return fail(&request->failure, ECANCELED, "its loop is off");
    if (pid_number(pid, PID_STATUS) != PID_LOCKED)
        return request_park(request, &pid->lock_waiters, NULL, NULL);
    buffer_add_text(&request->reply, "locked\n");
    return 0;
}

static int read_lateness(void *owner, struct request *request)
{
    const struct lateness *lateness = &((const struct pid *)owner)->lateness;
    const double figures[] = {lateness_quantile(lateness, 0.5), lateness_quantile(lateness, 0.99),
                              number_round(lateness->worst, 6)};

    buffer_add_numbers(&request->reply, figures, COUNT_OF(figures));
    buffer_add_char(&request->reply, '\n');
    return 0;
}

static void open_trace(void *owner, struct stream *stream)
{
    struct pid *pid = owner;
    struct buffer header = {0};

    buffer_add_text(&header,
                    "time dt setpoint input kp ki kd drvl drvh fbon output_before p i d output\n");
    stream_add(stream, &header);
    buffer_free(&header);
    list_append(&pid->trace_readers, &stream->source_node);
}

static const char *const STATUS_WORDS[] = {"off", "tracking", "locked", "holding", NULL};

enum {
    LIVE = ATTR_READ | ATTR_QUIET,
    RANGE = ATTR_SETTING | ATTR_OR_NONE
};

static const struct attribute PID_FILES[] = {
    [PID_STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "what the loop is doing",
                    .choices = STATUS_WORDS},
    [PID_ENABLE] = {"enable", TYPE_FLAG, ATTR_READ | ATTR_WRITE | ATTR_ZERO_STOPS | ATTR_SNAPSHOT,
                    .help = "switches the loop on and off; it is off at every mount",
                    .write = write_enable},
    [PID_INPUT] = {"input", TYPE_TEXT, ATTR_SETTING,
                   .help = "DEVICE/FILE: the number to hold at the setpoint", .write = write_input},
    [PID_SETPOINT] = {"setpoint", TYPE_NUMBER, ATTR_SETTING, .help = "what the input should be",
                      .write = write_goal},
    [PID_KP] = {"kp", TYPE_NUMBER, ATTR_SETTING,
                .help =
                    "the gain of all three terms; negative if the input falls as the output rises"},
    [PID_KI] = {"ki", TYPE_NUMBER, ATTR_SETTING, "1/s", "the integral gain, as a multiple of kp",
                .most = 1e15},
    [PID_KD] = {"kd", TYPE_NUMBER, ATTR_SETTING, "s", "the derivative gain, as a multiple of kp",
                .most = 1e15},
    [PID_PERIOD] =
        {"period", TYPE_NUMBER, ATTR_SETTING, "s",
         "the time between steps, over which samples are averaged; 0 steps at every sample",
         write_period, .initial = 0.1, .most = 86400},
    [PID_MIN] = {"min", TYPE_NUMBER, RANGE, UNITS_OF_DEVICE, "the least output, or none",
                 write_range, .initial = -INFINITY},
    [PID_MAX] = {"max", TYPE_NUMBER, RANGE, UNITS_OF_DEVICE, "the greatest output, or none",
                 write_range, .initial = INFINITY},
    [PID_TOLERANCE] = {"tolerance", TYPE_NUMBER, ATTR_SETTING,
                       .help = "the deviation within which it is locked", .write = write_goal,
                       .initial = 0.001, .most = 1e300},
    [PID_LOCK_TIME] = {"lock_time", TYPE_NUMBER, ATTR_SETTING, "s",
                       "how long the deviation must stay within the tolerance", .most = 86400},
    [PID_BUMPLESS] = {"bumpless", TYPE_FLAG, ATTR_SETTING,
                      .help = "switch on without a jump; 0 does exactly as EPID does",
                      .initial = 1},
    [PID_SLEW] = {"slew", TYPE_NUMBER, ATTR_SETTING, UNITS_OF_DEVICE "/s",
                  "the fastest that the output may change; 0 for no limit", .most = 1e300},
    [PID_DEADBAND] = {"deadband", TYPE_NUMBER, ATTR_SETTING,
                      .help = "the output rests while the deviation is less than this",
                      .most = 1e300},
    [PID_RAMP] = {"ramp", TYPE_NUMBER, ATTR_SETTING,
                  .help = "how far the setpoint in use may move in a second; 0 for no limit",
                  .most = 1e300},
    [PID_STALE] = {"stale", TYPE_NUMBER, ATTR_SETTING, "s",
                   "it holds after this long, and two periods, without a sample", .initial = 1,
                   .least = 0.001, .most = 86400},
    [PID_PERMIT] = {"permit", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK,
                    .help = "a formula: it holds while this is false or unreadable",
                    .write = write_permit},
    [PID_VALUE] = {"value", TYPE_NUMBER, LIVE | ATTR_MEASURED,
                   .help = "the input, as the last step saw it"},
    [PID_DEVIATION] = {"deviation", TYPE_NUMBER, LIVE | ATTR_MEASURED,
                       .help = "setpoint minus value"},
    [PID_P] = {"p", TYPE_NUMBER, LIVE, UNITS_OF_DEVICE, .help = "the proportional term"},
    [PID_I] = {"i", TYPE_NUMBER, LIVE | ATTR_WRITE, UNITS_OF_DEVICE, "the integral term",
               .write = write_integral},
    [PID_D] = {"d", TYPE_NUMBER, LIVE, UNITS_OF_DEVICE, .help = "the derivative term"},
    [PID_OUTPUT] = {"output", TYPE_NUMBER, LIVE, UNITS_OF_DEVICE,
                    .help = "where the loop last sent the actuator"},
    [PID_STEPS] = {"steps", TYPE_INTEGER, LIVE, .help = "steps since it was switched on"},
    [PID_OVERRUNS] = {"overruns", TYPE_INTEGER, LIVE,
                      .help = "steps missed because the loop or its input was late"},
    {"lateness", TYPE_NUMBERS, ATTR_READ, "s",
     "how late the steps began: median, 99th percentile, worst", .read = read_lateness},
    {"wait", TYPE_TEXT, ATTR_WAITS,
     .help = "blocks until it is locked; fails if it is off, or is switched off",
     .read = read_wait},
    {"trace", TYPE_STREAM, ATTR_WAITS,
     .help = "a header, then a line for each step, as pid-replay reads", .open = open_trace},
};

static void resolve(void *owner, struct spec *spec)
{
    struct pid *pid = owner;
    struct failure failure;

    pid->resolved = true;
    if (*file_text(&pid->files[PID_PERMIT]))
        pid->permit = formula_from_spec(spec, "permit");
    if (pid->files[PID_INPUT].configured &&
        check_input(file_text(&pid->files[PID_INPUT]), &failure))
        spec_error(spec, "input", "input: %s", failure.text);
    if (pid_number(pid, PID_KP) == 0)
        log_warning("%s:%d: the loop of %s has no gain here: kp is 0, and multiplies ki and kd too",
                    spec->origin.file, spec->origin.line, spec->name);
}

static void start(void *owner)
{
    struct pid *pid = owner;

    if (*file_text(&pid->files[PID_INPUT]))
        open_input(pid);
}

static bool busy(void *owner)
{
    return pid_is_on(owner);
}

static void stop(void *owner)
{
    struct pid *pid = owner;

    pid_switch_off(pid, &HALT_ON_REQUEST.cause);
    probe_close(&pid->input);
    formula_free(pid->permit);
}

static void build(struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(PID_FILES), .resolve = resolve,
                                          .start = start,        .busy = busy,
                                          .stop = stop,          .destroy = free};
    struct failure failure;
    struct actuator *actuator = actuator_of(device_require(spec->name, "actuator", &failure));

    if (!actuator) {
        spec_abandon(spec, NULL, "%s (a loop has the name of the actuator that it drives)",
                     failure.text);
        return;
    }
    if (actuator->device->dim > 1)
        spec_error(spec, NULL, "a loop drives an actuator of one dimension");

    struct pid *pid = memory_new(1, sizeof *pid);
    pid->actuator = actuator;
    pid->files = spec_add_part(spec, actuator->device, "pid", &PART, pid)->files;
}

const struct section_type PID_SECTION = {"pid", STAGE_ATTACHMENTS, build};
