#include "devices/operation/operation.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/core/permit.h"
#include "devices/core/stream.h"
#include "proto/text/words.h"

/* After a stop, it has its grace for itself, the same for its clean-up, and this much more. */
static const double STOP_MARGIN = 3;

struct operation *operation_of(const struct device *device)
{
    return device_model(device, "operation");
}

void operation_attach(struct operation *operation, const struct operation_driver *driver,
                      void *runner)
{
    operation->driver = driver;
    operation->runner = runner;
}

static bool is_offline(const struct operation *operation)
{
    return operation->binding.controller && !operation->binding.controller->online;
}

static void publish_status(struct operation *operation)
{
    const enum operation_status at_rest =
        is_offline(operation) ? OPERATION_OFFLINE : OPERATION_IDLE;

    publish_number(&operation->files[OPERATION_STATUS],
                   operation->activity.busy ? OPERATION_RUNNING : at_rest);
}

static void note_failure(struct operation *operation, enum result result,
                         const struct failure *failure)
{
    if (operation->outcome.code)
        return;
    operation->outcome = *failure;
    operation->result = result;
}

static void end(void *owner)
{
    struct operation *operation = owner;

    timer_stop(&operation->deadline);
    loop_cancel(&operation->ending);
    activity_record(&operation->activity, operation->result, &operation->outcome);
    publish_status(operation);
    activity_wake(&operation->activity);
}

static void publish_reply(struct operation *operation, const char *line)
{
    char *printable = text_copy_length(line, OPERATION_LINE_MAX);

    text_make_printable(printable);
    publish_text(&operation->files[OPERATION_REPLY], printable);
    free(printable);
}

void operation_finished(struct operation *operation, const struct failure *failure,
                        const char *reply)
{
    if (!operation->activity.busy)
        return;
    if (failure)
        note_failure(operation, result_of_failure(failure), failure);
    if (reply)
        publish_reply(operation, reply);
    loop_defer(&operation->ending, end, operation);
}

static void accept_start(void *owner)
{
    struct operation *operation = owner;

    activity_accept(&operation->activity);
}

void operation_accepted(struct operation *operation)
{
    loop_defer(&operation->accepting, accept_start, operation);
}

void operation_update(struct operation *operation, const char *line)
{
    struct buffer *transcript = &operation->transcript;
    struct buffer stamped = {0};

    publish_reply(operation, line);
    line_add_time(&stamped, clock_wall());
    buffer_printf(&stamped, "%s\n", file_text(&operation->files[OPERATION_REPLY]));
    streams_add(&operation->readers, &stamped);
    if (transcript->length > OPERATION_TRANSCRIPT_MAX) {
        const size_t half = transcript->length / 2;

        buffer_consume(transcript, half + strcspn(transcript->data + half, "\n") + 1);
    }
    buffer_add(transcript, stamped.data, stamped.length);
    buffer_free(&stamped);
}

static void give_up(void *owner)
{
    struct operation *operation = owner;

    failure_set(&operation->outcome, ETIMEDOUT,
                "it was told to stop, but has not said that it did");
    operation->result = RESULT_FAULT;
    end(operation);
}

static void stop_run(struct operation *operation, enum result result, const struct failure *cause,
                     bool abort)
{
    if (!operation->activity.busy || list_linked(&operation->ending.node))
        return;
    if (!operation->outcome.code)
        timer_start(&operation->deadline,
                    2 * file_number(&operation->files[OPERATION_GRACE]) + STOP_MARGIN, give_up,
                    operation);
    note_failure(operation, result, cause);
    operation->driver->stop(operation->runner, abort);
}

static void overrun(void *owner)
{
    stop_run(owner, RESULT_FAULT, &(struct failure){ETIMEDOUT, "it overran its time"}, false);
}

static int check_ready(const struct operation *operation, struct failure *failure)
{
    if (permit_check(operation->device, failure))
        return failure->code;
    if (is_offline(operation))
        return controller_check_online(operation->binding.controller, failure);
    return operation->activity.busy ? fail(failure, EBUSY, "it is already running") : 0;
}

static void begin(struct operation *operation, const struct operation_order *order)
{
    const double allowed = file_number(&operation->files[OPERATION_TIMEOUT]);

    operation->outcome.code = 0;
    operation->result = RESULT_DONE;
    buffer_truncate(&operation->transcript, 0);
    device_report(operation->device, NULL);
    publish_text(&operation->files[OPERATION_ARGUMENTS], order->text);
    publish_text(&operation->files[OPERATION_REPLY], "");
    activity_begin(&operation->activity);
    publish_status(operation);
    if (allowed > 0)
        timer_start(&operation->deadline, allowed, overrun, operation);
    operation->driver->start(operation->runner, order);
}

int operation_start(struct operation *operation, const char *text, const struct caller *caller,
                    struct failure *failure)
{
    struct words words = {0};
    int error = check_ready(operation, failure);

    if (!error && !words_split_quoted(text, &words))
        error = fail(failure, EINVAL, "a quote is not closed");
    if (!error && words.count > OPERATION_ARGUMENTS_MAX)
        error = fail(failure, EFBIG, "there are more than %d arguments", OPERATION_ARGUMENTS_MAX);
    if (!error)
        begin(operation, &(struct operation_order){words.word, text, caller});
    words_free(&words);
    return error;
}

static int write_start(void *owner, struct request *request)
{
    struct operation *operation = owner;
    const bool blocks = request->file == &operation->files[OPERATION_RUN];

    if (operation_start(operation, request->text, &request->caller, &request->failure))
        return request->failure.code;
    return activity_park(&operation->activity, blocks ? ACTIVITY_ENDED : ACTIVITY_ACCEPTED,
                         request);
}

static int write_stop(void *owner, struct request *request)
{
    static const struct halt STOPPED = {.cause = {ECANCELED, "stopped before the end"}};
    const struct operation *operation = owner;

    (void)request;
    device_halt(operation->device, &STOPPED);
    return 0;
}

static int read_wait(void *owner, struct request *request)
{
    struct operation *operation = owner;

    return activity_read_wait(&operation->activity, request);
}

static int read_transcript(void *owner, struct request *request)
{
    const struct operation *operation = owner;

    for (const char *line = buffer_text(&operation->transcript); *line;
         line += strcspn(line, "\n") + 1) {
        line += strcspn(line, " ") + 1;
        buffer_add(&request->reply, line, strcspn(line, "\n") + 1);
    }
    return 0;
}

static void open_output(void *owner, struct stream *stream)
{
    struct operation *operation = owner;

    stream_add(stream, &operation->transcript);
    list_append(&operation->readers, &stream->source_node);
}

static const char *const STATUS_WORDS[] = {"idle", "running", "offline", NULL};

static const struct attribute OPERATION_FILES[] = {
    [OPERATION_STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "what it is doing",
                          .choices = STATUS_WORDS},
    [OPERATION_RESULT] = {"result", TYPE_CHOICE, ATTR_READ, .help = "how the last run ended",
                          .choices = RESULT_WORDS},
    [OPERATION_ARGUMENTS] = {"arguments", TYPE_TEXT, ATTR_READ,
                             .help = "of the present or the last run"},
    [OPERATION_REPLY] = {"reply", TYPE_TEXT, ATTR_READ,
                         .help = "its latest line of output, and so at the end its answer"},
    [OPERATION_TIMEOUT] = {"timeout", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                           "a run is stopped after this long; 0 for never", .most = 1e7},
    [OPERATION_GRACE] = {"grace", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                         "the time that it has to end once stopped, and that its clean-up has",
                         .initial = 3, .least = 0.01, .most = 3600},
    [OPERATION_START] = {"start", TYPE_TEXT, ATTR_ACTION | ATTR_EMPTY_OK,
                         .help = "ARGUMENT...: start it, and return; an empty line gives none",
                         .write = write_start},
    [OPERATION_RUN] = {"run", TYPE_TEXT, ATTR_ACTION | ATTR_EMPTY_OK,
                       .help = "ARGUMENT...: start it; blocks until the end", .write = write_start},
    [OPERATION_STOP] = {"stop", TYPE_TRIGGER, ATTR_WRITE | ATTR_STOP,
                        .help = "end the run; takes anything", .write = write_stop},
    {"wait", TYPE_TEXT, ATTR_WAITS,
     .help = "blocks while it runs, then gives done or fails as the run did", .read = read_wait},
    {"output", TYPE_STREAM, ATTR_WAITS,
     .help = "TIME LINE for the output of the present or last run, and of all later ones",
     .open = open_output},
    {"transcript", TYPE_TEXT, ATTR_READ,
     .help = "the output of the present or the last run, so far", .read = read_transcript},
};

static void come_online(void *owner)
{
    struct operation *operation = owner;

    poller_answered(&operation->presence);
    publish_status(operation);
}

static void go_offline(void *owner, const struct failure *why)
{
    operation_finished(owner, why, NULL);
    publish_status(owner);
}

static void start(void *owner)
{
    struct operation *operation = owner;

    operation->presence =
        (struct poller){.poll = come_online, .lost = go_offline, .owner = operation};
    binding_start_poller(&operation->binding, &operation->presence, true, 0);
    publish_status(operation);
}

static void halt(void *owner, const struct halt *halt)
{
    stop_run(owner, RESULT_HALTED, &halt->cause, halt->everything);
}

static bool busy(void *owner)
{
    const struct operation *operation = owner;

    return operation->activity.busy;
}

static void stop(void *owner)
{
    struct operation *operation = owner;

    poller_stop(&operation->presence);
    timer_stop(&operation->deadline);
    loop_cancel(&operation->accepting);
    loop_cancel(&operation->ending);
    activity_close(&operation->activity);
}

static void destroy(void *owner)
{
    struct operation *operation = owner;

    buffer_free(&operation->transcript);
    free(operation);
}

static void attach_runner(struct operation *operation, struct spec *spec)
{
    const struct binding *binding = &operation->binding;

    operation->binding.device = operation->device;
    if (!binding_is_given(spec))
        program_attach(operation, spec);
    else if (!binding_from_spec(spec, operation->device, &operation->binding))
        return;
    else if (binding->driver->attach_operation)
        binding->driver->attach_operation(operation, binding, spec);
    else
        binding_refuse(binding, spec);
}

static void build(struct spec *spec)
{
    static const struct part_type PART = {
        ATTRIBUTES(OPERATION_FILES), .start = start, .halt = halt, .busy = busy, .stop = stop,
        .destroy = destroy,
    };
    struct operation *operation = memory_new(1, sizeof *operation);

    operation->device = spec_add_device(spec, "operation", operation);
    if (!operation->device) {
        free(operation);
        return;
    }
    operation->files = spec_add_part(spec, operation->device, NULL, &PART, operation)->files;
    operation->activity.result = &operation->files[OPERATION_RESULT];
    attach_runner(operation, spec);
    trigger_add(operation, spec);
}

const struct section_type OPERATION_SECTION = {"operation", STAGE_DEVICES, build};
