#include "devices/electrometer/scope.h"

#include <math.h>
#include <stdlib.h>

#include "devices/electrometer/model.h"
#include "devices/electrometer/record_text.h"
#include "proto/npy.h"
#include "proto/text/number.h"

enum {
    POINTS_MAX = 200000,
    AVERAGE_MAX = 1000000,
    COLUMN_COUNT = 1 + QUANTITY_COUNT /* time comes first */
};

enum {
    STATUS,
    POINTS,
    AVERAGE,
    START,
    ACQUIRE,
    STOP,
    WAIT,
    RESULT,
    RECORDED,
    COLUMNS,
    DATA,
    DATA_NPY
};

enum {
    IDLE,
    RECORDING
};

struct scope {
    struct electrometer *electrometer;
    struct file *files;
    struct activity activity;
    struct record_text text;

    /* The record in the making. */
    struct blob *record; /* a .npy file that lacks its header */
    double from;
    size_t points;
    size_t average;
    size_t recorded;
    struct currents mean;
    size_t in_mean;
};

static struct npy_array shape_of(size_t points)
{
    return (struct npy_array){NPY_FLOAT64, 2, {points, COLUMN_COUNT}};
}

static struct blob *record_new(size_t points)
{
    const struct npy_array shape = shape_of(points);

    return blob_try_new(npy_file_size(&shape));
}

/* Takes over `record`, of which only the first `points` are filled in. */
static void publish_record(struct scope *scope, struct blob *record, size_t points)
{
    const struct npy_array shape = shape_of(points);

    npy_write_header(&shape, record->bytes);
    blob_cut(record, npy_file_size(&shape));
    record_text_set(&scope->text, record, COLUMN_COUNT);
    publish(&scope->files[DATA_NPY], (struct value){.form = VALUE_BYTES, .blob = record});
    publish_number(&scope->files[RECORDED], (double)points);
}

static void publish_empty_record(struct scope *scope)
{
    publish_record(scope, blob_new(NULL, NPY_HEADER_SIZE), 0);
}

static void finish(struct scope *scope, const struct failure *failure)
{
    publish_record(scope, scope->record, scope->recorded);
    scope->record = NULL;
    activity_record(&scope->activity, result_of_failure(failure), failure);
    publish_number(&scope->files[STATUS], IDLE);
    activity_wake(&scope->activity);
}

bool scope_is_recording(const struct scope *scope)
{
    return scope->activity.busy;
}

double scope_samples_left(const struct scope *scope)
{
    if (!scope_is_recording(scope))
        return INFINITY;
    return (double)((scope->points - scope->recorded) * scope->average - scope->in_mean);
}

void scope_publish_progress(struct scope *scope)
{
    if (scope_is_recording(scope))
        publish_number(&scope->files[RECORDED], (double)scope->recorded);
}

static void add_point(struct scope *scope, double period)
{
    const struct quantities point =
        quantities_from(&scope->electrometer->calibration, &scope->mean);
    double *row =
        (double *)(void *)(scope->record->bytes + NPY_HEADER_SIZE) + scope->recorded * COLUMN_COUNT;

    row[0] = number_round((double)(scope->recorded * scope->average) * period, 9);
    for (size_t i = 0; i < QUANTITY_COUNT; i++)
        row[1 + i] = point.of[i];
    scope->recorded++;
    scope->mean = (struct currents){0};
    scope->in_mean = 0;
}

void scope_take(struct scope *scope, const struct currents *sample, double time, double period)
{
    if (!scope_is_recording(scope) || time - period < scope->from)
        return;
    currents_add_to_mean(&scope->mean, sample, ++scope->in_mean);
    if (scope->in_mean == scope->average)
        add_point(scope, period);
    if (scope->recorded == scope->points)
        finish(scope, NULL);
}

void scope_fail(struct scope *scope, const struct failure *why)
{
    if (scope_is_recording(scope))
        finish(scope, why);
}

void scope_take_gap(struct scope *scope)
{
    struct failure why;

    if (scope->recorded == 0 && scope->in_mean == 0)
        return;
    failure_set(&why, EIO, "the stream of samples broke after %zu of the scope's %zu points",
                scope->recorded, scope->points);
    scope_fail(scope, &why);
}

static int refuse_while_recording(const struct scope *scope, struct failure *failure)
{
    return scope_is_recording(scope) ? fail(failure, EBUSY, "the scope is recording") : 0;
}

static int begin(struct scope *scope, double points, struct failure *failure)
{
    if (refuse_while_recording(scope, failure) ||
        electrometer_prepare(scope->electrometer, failure))
        return failure->code;
    scope->record = record_new((size_t)points);
    if (!scope->record)
        return fail(failure, ENOMEM, "there is no memory for %.0f points", points);
    scope->from = clock_now();
    scope->points = (size_t)points;
    scope->average = (size_t)file_number(&scope->files[AVERAGE]);
    scope->recorded = 0;
    scope->mean = (struct currents){0};
    scope->in_mean = 0;
    setting_store_lazily(&scope->files[POINTS], value_of_number(points));
    publish_empty_record(scope);
    activity_begin(&scope->activity);
    publish_number(&scope->files[STATUS], RECORDING);
    return 0;
}

static int write_start(void *owner, struct request *request)
{
    struct scope *scope = owner;

    return begin(scope, file_number(&scope->files[POINTS]), &request->failure);
}

/* Unlike activity_park, this spares a count that runs beside it. */
static void interrupt(void *scope, struct request *request)
{
    (void)request;
    scope_fail(scope, &HALT_ON_INTERRUPT.cause);
}

static int write_acquire(void *owner, struct request *request)
{
    struct scope *scope = owner;

    if (begin(scope, request->value.number, &request->failure))
        return request->failure.code;
    return request_park(request, &scope->activity.requests[ACTIVITY_ENDED], interrupt, scope);
}

static int write_stop(void *owner, struct request *request)
{
    (void)request;
    scope_fail(owner, &(struct failure){ECANCELED, "the scope was stopped before the end"});
    return 0;
}

static int write_setting(void *owner, struct request *request)
{
    if (refuse_while_recording(owner, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static int read_wait(void *owner, struct request *request)
{
    struct scope *scope = owner;

    return activity_read_wait(&scope->activity, request);
}

static int read_data(void *owner, struct request *request)
{
    struct scope *scope = owner;

    return record_text_read(&scope->text, request);
}

static const char *const STATUS_WORDS[] = {"idle", "recording", NULL};

static const struct attribute SCOPE_FILES[] = {
    [STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "what the scope is doing",
                .choices = STATUS_WORDS},
    [POINTS] = {"points", TYPE_INTEGER, ATTR_SETTING, .help = "the length of a record",
                .write = write_setting, .initial = 1000, .least = 1, .most = POINTS_MAX},
    [AVERAGE] = {"average", TYPE_INTEGER, ATTR_SETTING, .help = "the samples in each point",
                 .write = write_setting, .initial = 1, .least = 1, .most = AVERAGE_MAX},
    [START] = {"start", TYPE_TRIGGER, ATTR_WRITE, .help = "begin a record", .write = write_start},
    [ACQUIRE] = {"acquire", TYPE_INTEGER, ATTR_ACTION,
                 .help = "set this many points and record them; blocks until the end",
                 .write = write_acquire, .least = 1, .most = POINTS_MAX},
    [STOP] = {"stop", TYPE_TRIGGER, ATTR_WRITE | ATTR_STOP,
              .help = "end the record early, keeping its points; takes anything",
              .write = write_stop},
    [WAIT] = {"wait", TYPE_TEXT, ATTR_WAITS, .read = read_wait,
              .help = "blocks while it records, then gives done or fails as the record did"},
    [RESULT] = {"result", TYPE_CHOICE, ATTR_READ, .help = "how the last record ended",
                .choices = RESULT_WORDS},
    [RECORDED] = {"recorded", TYPE_INTEGER, ATTR_READ, .help = "the points so far"},
    [COLUMNS] = {"columns", TYPE_TEXT, ATTR_READ | ATTR_QUIET,
                 .help = "the names of the columns of data"},
    [DATA] = {"data", TYPE_TEXT, ATTR_READ, .read = read_data,
              .help = "the last record, a line for each point; empty while it records"},
    [DATA_NPY] = {"data.npy", TYPE_BYTES, ATTR_READ, .help = "the same, for NumPy"},
};

static void halt(void *owner, const struct halt *halt)
{
    scope_fail(owner, &halt->cause);
}

static void stop(void *owner)
{
    struct scope *scope = owner;

    activity_close(&scope->activity);
    record_text_close(&scope->text);
}

static void destroy(void *owner)
{
    struct scope *scope = owner;

    blob_release(scope->record);
    free(scope);
}

static void name_columns(struct scope *scope)
{
    struct buffer names = {0};

    buffer_add_text(&names, "time");
    for (size_t i = 0; i < QUANTITY_COUNT; i++)
        buffer_printf(&names, " %s", FAST_FILES[i].name);
    publish_text(&scope->files[COLUMNS], buffer_text(&names));
    buffer_free(&names);
}

struct scope *scope_add(struct electrometer *electrometer, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SCOPE_FILES), .halt = halt, .stop = stop,
                                          .destroy = destroy};
    struct scope *scope = memory_new(1, sizeof *scope);

    scope->electrometer = electrometer;
    scope->files =
        spec_add_part(spec, electrometer->detector->device, "scope", &PART, scope)->files;
    scope->activity.result = &scope->files[RESULT];
    name_columns(scope);
    publish_empty_record(scope);
    return scope;
}
