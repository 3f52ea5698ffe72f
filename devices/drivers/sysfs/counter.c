/*
 * Counts of Linux's counter interface, as one detector. The interface has no timer, so the gate is
 * the time between two readings, and the result is their difference.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "devices/detector/detector_driver.h"
#include "devices/drivers/sysfs/board.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    COUNTS_MAX = 32,
    COUNT_NAME_MAX = 9
};

enum {
    GATE_TOLERANCE
};

struct count {
    char name[COUNT_NAME_MAX + 1];
    uint64_t value;
    uint64_t floor;
    uint64_t ceiling; /* 0 if the board does not say */
};

/* The counts as they were at some time from `began` to `ended`. */
struct snapshot {
    struct count counts[COUNTS_MAX];
    size_t dim;
    double began;
    double ended;
};

struct counter_job {
    struct job job;
    struct snapshot snapshot;
    double closes_at; /* a snapshot that ends later is the last of its count */
    bool disabled;    /* by someone else */
};

struct counter {
    struct board *board;
    struct detector *detector;
    struct file *files;
    struct snapshot last;
    double totals[COUNTS_MAX];
    double preset;
    double opened_from; /* the gate opened between these two times */
    double opened_by;
    double elapsed;
    bool counting;
    struct failure failure; /* of the last count; its code is 0 if there was none */
    struct timer closing;
};

bool sysfs_is_count_name(const char *name)
{
    const char *number = text_starts_with(name, "count") ? name + strlen("count") : "";

    return *number && strspn(number, "0123456789") == strlen(number) &&
           strlen(name) <= COUNT_NAME_MAX;
}

/* A count can have more bits than a double. */
static bool read_whole(struct job *job, const char *stem, const char *suffix, uint64_t *number)
{
    struct file_text content;
    char *end = NULL;

    if (!job_read_text(job, stem, suffix, &content))
        return false;
    errno = 0;
    *number = strtoumax(content.text, &end, 10);
    if (errno || end == content.text || *end || content.text[0] == '-')
        job_fail(job, EHOSTDOWN, "%s%s holds '%.40s', which is not a count", stem, suffix,
                 content.text);
    return true;
}

static void take_snapshot(struct counter_job *self)
{
    struct snapshot *snapshot = &self->snapshot;

    snapshot->began = clock_now();
    for (struct count *count = snapshot->counts; count < snapshot->counts + snapshot->dim;
         count++) {
        if (!read_whole(&self->job, count->name, "/count", &count->value))
            job_miss(&self->job, count->name, "/count");
    }
    snapshot->ended = clock_now();
}

static void prepare_count(struct job *job, struct count *count)
{
    struct file_text mode = {"normal"};

    count->floor = count->ceiling = 0;
    read_whole(job, count->name, "/floor", &count->floor);
    read_whole(job, count->name, "/ceiling", &count->ceiling);
    job_read_text(job, count->name, "/count_mode", &mode);
    if (strcmp(mode.text, "normal") != 0 && strcmp(mode.text, "modulo-n") != 0)
        job_fail(job, EIO, "%s would stop at its ceiling: its count_mode is %.40s", count->name,
                 mode.text);
}

static void open_gate(struct job *job)
{
    struct counter_job *self = CONTAINER_OF(job, struct counter_job, job);

    for (size_t i = 0; i < self->snapshot.dim; i++)
        prepare_count(job, &self->snapshot.counts[i]);
    for (size_t i = 0; i < self->snapshot.dim && !job->failure.code; i++)
        job_write(job, self->snapshot.counts[i].name, "/enable", "1");
    take_snapshot(self);
}

static void sample(struct job *job)
{
    struct counter_job *self = CONTAINER_OF(job, struct counter_job, job);

    take_snapshot(self);
    for (size_t i = 0; i < self->snapshot.dim; i++) {
        const char *name = self->snapshot.counts[i].name;
        double enabled = 1;

        job_read_number(job, name, "/enable", &enabled);
        self->disabled = self->disabled || enabled == 0;
        if (enabled != 0 && self->snapshot.ended >= self->closes_at)
            job_write(job, name, "/enable", "0");
    }
}

static void submit(struct counter *self, void (*work)(struct job *), double closes_at,
                   void (*done)(void *client, struct job *job), bool is_command)
{
    struct counter_job *new = board_new_job(self->board, sizeof *new, work, done, self);

    new->job.is_command = is_command;
    new->snapshot = self->last;
    new->closes_at = closes_at;
    board_submit(&new->job);
}

static void wake(void *owner)
{
    const struct counter *self = owner;

    detector_wake(self->detector);
}

static void reset(struct counter *self)
{
    memset(self->totals, 0, sizeof self->totals);
    self->elapsed = 0;
    self->counting = false;
    self->failure.code = 0;
}

static void take_opening(void *client, struct job *job)
{
    struct counter *self = client;

    reset(self);
    self->last = CONTAINER_OF(job, struct counter_job, job)->snapshot;
    self->opened_from = self->last.began;
    self->opened_by = self->last.ended;
    self->counting = !job->failure.code;
    if (self->counting)
        timer_start_at(&self->closing, self->opened_by + self->preset, wake, self);
    detector_accepted(self->detector, self->counting ? NULL : &job->failure);
}

static void start(void *hardware, const struct count_order *order)
{
    struct counter *self = hardware;

    self->preset = order->preset;
    submit(self, open_gate, INFINITY, take_opening, true);
}

/* More than a quarter of the range at once cannot be told from a clear, or from counting down. */
static int add_step(struct counter *self, size_t index, uint64_t value)
{
    struct count *count = &self->last.counts[index];
    const bool has_range = count->ceiling > count->floor;
    uint64_t step = value - count->value;

    if (value < count->value)
        step += count->ceiling - count->floor + 1;
    if (has_range ? step > (count->ceiling - count->floor) / 4 : value < count->value)
        return fail(&self->failure, EIO,
                    "%s went from %" PRIu64 " to %" PRIu64 ": it was cleared, or runs too fast",
                    count->name, count->value, value);
    self->totals[index] += (double)step;
    count->value = value;
    return 0;
}

static void judge_gate(struct counter *self, const struct counter_job *sampled)
{
    const double longest = sampled->snapshot.ended - self->opened_from;

    if (sampled->disabled)
        failure_set(&self->failure, ECANCELED, "the count was stopped from elsewhere");
    else if (longest > self->preset + file_number(&self->files[GATE_TOLERANCE]))
        failure_set(&self->failure, EIO, "the gate was open for up to %s s, beyond gate_tolerance",
                    number_format(number_round(longest, 4)).text);
}

static void take_sample(void *client, struct job *job)
{
    struct counter *self = client;
    const struct counter_job *sampled = CONTAINER_OF(job, struct counter_job, job);

    if (self->counting && !job->failure.code) {
        self->elapsed = number_round(sampled->snapshot.ended - self->opened_by, 6);
        for (size_t i = 0; i < self->last.dim; i++)
            add_step(self, i, sampled->snapshot.counts[i].value);
        judge_gate(self, sampled);
    }
    if (job->failure.code || self->failure.code || sampled->snapshot.ended >= sampled->closes_at)
        self->counting = false;
}

static void stop(void *hardware)
{
    submit(hardware, sample, -INFINITY, take_sample, true);
}

static void take_poll(void *client, struct job *job)
{
    struct counter *self = client;
    const bool was_counting = self->counting;

    take_sample(self, job);
    if (job->failure.code) {
        detector_lost(self->detector, &job->failure);
        return;
    }
    if (was_counting && self->failure.code)
        stop(self);
    detector_report(self->detector, &(struct detector_reading){
                                        .counts = self->totals,
                                        .dim = self->last.dim,
                                        .counting = self->counting,
                                        .elapsed = self->elapsed,
                                        .failure = self->failure.code ? &self->failure : NULL,
                                    });
}

static void poll_counter(void *hardware)
{
    struct counter *self = hardware;

    submit(self, sample, self->counting ? self->opened_by + self->preset : INFINITY, take_poll,
           false);
}

static void clear(void *hardware)
{
    struct counter *self = hardware;

    reset(self);
    detector_accepted(self->detector, NULL);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    (void)hardware;
    if (order->monitor != GATE_BY_TIME)
        return fail(failure, ENOTSUP, "a sysfs counter can only be gated by time");
    return 0;
}

static void let_go(void *owner)
{
    struct counter *self = owner;

    timer_stop(&self->closing);
    board_forget(self->board, self);
}

static void take_names(struct counter *self, const struct binding *binding, struct spec *spec)
{
    struct words names = words_split(binding->address);

    if (names.count > COUNTS_MAX)
        spec_abandon(spec, "address", "a detector has at most %d counts", COUNTS_MAX);
    for (size_t i = 0; i < names.count && !spec->abandoned; i++) {
        if (sysfs_is_count_name(names.word[i]))
            snprintf(self->last.counts[self->last.dim++].name, COUNT_NAME_MAX + 1, "%s",
                     names.word[i]);
        else
            spec_abandon(spec, "address", "'%.40s' is not a count, such as count0", names.word[i]);
    }
    if (names.count > 1)
        detector_suggest_channels(self->detector, binding->address);
    if (!spec->abandoned && binding->device->dim != names.count)
        spec_abandon(spec, "address", "it names %zu counts, but the detector has %zu channels",
                     names.count, binding->device->dim);
    words_free(&names);
}

static const struct attribute COUNTER_FILES[] = {
    [GATE_TOLERANCE] = {"gate_tolerance", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                        "a count that runs this much over its preset fails", .initial = 0.02,
                        .least = 1e-6, .most = 3600},
};

/* Anything but a counter is left to be served as a point. */
void sysfs_attach_detector(struct detector *detector, const struct binding *binding,
                           struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(COUNTER_FILES), .stop = let_go,
                                          .destroy = free};
    static const struct detector_driver DRIVER = {
        .start = start, .clear = clear, .stop = stop, .poll = poll_counter, .check = check};

    if (detector_is_analog(detector) || !text_starts_with(binding->address, "count"))
        return;

    struct counter *self = memory_new(1, sizeof *self);
    self->board = binding->controller->session;
    self->detector = detector;
    self->files = spec_add_part(spec, binding->device, NULL, &PART, self)->files;
    take_names(self, binding, spec);
    detector_attach(detector, &DRIVER, self);
}
