/* An analyser whose elements are other analysers: it starts them together, and adds them up. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector.h"
#include "devices/drivers/call.h"
#include "devices/drivers/list.h"
#include "devices/mca/analyser_driver.h"
#include "proto/text/words.h"

struct member {
    struct sum *sum;
    struct detector *detector;
    const struct file *spectrum;
    const struct file *real_time;
    const struct file *live_time;
    struct observer observer;
    struct waiter acceptance;
    struct call clearing;
};

struct sum {
    struct analyser *analyser;
    struct detector *detector;
    struct member members[ANALYSER_ELEMENTS_MAX];
    size_t count;
    size_t answers_owed;
    bool running;           /* the members' counts are ours */
    struct failure failure; /* the first that a member met, since the last command */
};

static const char *name_of(const struct member *member)
{
    return member->detector->device->name;
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    const struct sum *sum = hardware;

    for (const struct member *member = sum->members; member < sum->members + sum->count; member++) {
        const bool live = file_flag(device_file(member->detector->device, "preset_clock"));

        if (detector_check(member->detector, order->preset, &order->caller, failure))
            return failure_about(failure, name_of(member));
        if (live != analyser_counts_live_time(sum->analyser))
            return fail(failure, EINVAL, "%s has another preset_clock", name_of(member));
    }
    return 0;
}

static void stop(void *hardware)
{
    const struct sum *sum = hardware;

    for (size_t i = 0; sum->running && i < sum->count; i++) {
        if (sum->members[i].detector->activity.busy)
            device_halt(sum->members[i].detector->device, &HALT_ON_REQUEST);
    }
}

/* A start that one member refuses is accepted all the same: polls then stop the rest. */
static void take_acceptance(void *owner, const struct failure *failure)
{
    struct sum *sum = owner;

    (void)failure;
    if (--sum->answers_owed == 0)
        detector_accepted(sum->detector, NULL);
}

static void start(void *hardware, const struct count_order *order)
{
    struct sum *sum = hardware;

    sum->running = true;
    sum->failure.code = 0;
    sum->answers_owed = sum->count;
    for (struct member *member = sum->members; member < sum->members + sum->count; member++) {
        detector_start(member->detector, order->preset, &order->caller);
        activity_wait(&member->detector->activity, ACTIVITY_ACCEPTED, &member->acceptance,
                      take_acceptance, sum);
    }
}

static void note_failure(struct sum *sum, const struct member *member,
                         const struct failure *failure)
{
    if (sum->failure.code || !failure || !failure->code)
        return;
    sum->failure = *failure;
    failure_about(&sum->failure, name_of(member));
}

static void take_cleared(void *owner, struct request *request)
{
    const struct member *member = owner;
    struct sum *sum = member->sum;

    note_failure(sum, member, &request->failure);
    if (--sum->answers_owed == 0)
        detector_accepted(sum->detector, sum->failure.code ? &sum->failure : NULL);
}

static void clear(void *hardware)
{
    struct sum *sum = hardware;

    sum->failure.code = 0;
    sum->answers_owed = sum->count;
    for (struct member *member = sum->members; member < sum->members + sum->count; member++)
        call_write(&member->clearing, &member->detector->files[DETECTOR_CLEAR], "1");
}

static int check_spectra(const struct sum *sum, size_t *bins, struct failure *failure)
{
    file_array(sum->members[0].spectrum, bins);
    for (const struct member *member = sum->members; member < sum->members + sum->count; member++) {
        size_t own = 0;

        file_array(member->spectrum, &own);
        if (member->spectrum->error)
            return fail(failure, EHOSTDOWN, "%s is offline", name_of(member));
        if (own != *bins)
            return fail(failure, EHOSTDOWN, "%s has %zu bins, but %s has %zu", name_of(member), own,
                        name_of(&sum->members[0]), *bins);
    }
    return 0;
}

/* Once one has failed, the others are stopped. */
static void judge_count(struct sum *sum, struct detector_reading *reading)
{
    for (const struct member *member = sum->members; member < sum->members + sum->count; member++) {
        const double status = file_number(&member->detector->files[DETECTOR_STATUS]);

        reading->counting |= status == DETECTOR_COUNTING;
        if (status == DETECTOR_FAULT && !sum->running)
            reading->fault = name_of(member);
        if (sum->running && !member->detector->activity.busy)
            note_failure(sum, member, member->detector->activity.outcome);
    }
    if (sum->running && sum->failure.code) {
        stop(sum);
        reading->interrupted = sum->failure.code == ECANCELED;
        reading->failure = reading->interrupted ? NULL : &sum->failure;
    }
}

static void report(struct sum *sum, size_t bins)
{
    double *counts = memory_new(sum->count * bins, sizeof *counts);
    struct detector_reading reading = {.counts = counts, .dim = sum->count * bins};
    struct element_times times[ANALYSER_ELEMENTS_MAX];

    for (size_t i = 0; i < sum->count; i++) {
        const struct member *member = &sum->members[i];

        memcpy(counts + i * bins, file_numbers(member->spectrum), bins * sizeof *counts);
        times[i].real = file_number(member->real_time);
        times[i].live = file_number(member->live_time);
        reading.elapsed = fmax(reading.elapsed, times[i].real);
    }
    judge_count(sum, &reading);
    analyser_report(sum->analyser, &reading, times);
    free(counts);
}

static void poll_members(void *hardware)
{
    struct sum *sum = hardware;
    struct failure why;
    size_t bins = 0;

    if (check_spectra(sum, &bins, &why)) {
        stop(sum);
        detector_lost(sum->detector, &why);
    } else {
        report(sum, bins);
    }
    if (sum->running && !sum->detector->activity.busy) {
        sum->running = false;
        detector_wake(sum->detector);
    }
}

static void member_changed(void *owner, struct file *file)
{
    const struct sum *sum = owner;

    (void)file;
    detector_wake(sum->detector);
}

static void follow_members(void *owner)
{
    struct sum *sum = owner;

    for (struct member *member = sum->members; member < sum->members + sum->count; member++)
        observe_device(&member->observer, member->detector->device, member_changed, sum);
}

static void leave_members(void *owner)
{
    struct sum *sum = owner;

    for (struct member *member = sum->members; member < sum->members + sum->count; member++) {
        observer_stop(&member->observer);
        waiter_stop(&member->acceptance);
        call_abandon(&member->clearing);
    }
}

static int add_member(struct sum *sum, const char *name, struct failure *failure)
{
    struct detector *detector = detector_of(device_find(name));

    if (!detector || detector == sum->detector ||
        file_number(&detector->files[DETECTOR_TYPE]) != DETECTOR_MCA)
        return fail(failure, EINVAL, "'%.64s' is not an mca of an earlier section", name);
    if (sum->count == ANALYSER_ELEMENTS_MAX)
        return fail(failure, EINVAL, "there are more than %d", ANALYSER_ELEMENTS_MAX);
    for (size_t i = 0; i < sum->count; i++) {
        if (sum->members[i].detector == detector)
            return fail(failure, EINVAL, "%s is named twice", name);
    }

    struct member *member = &sum->members[sum->count++];
    *member = (struct member){
        .sum = sum,
        .detector = detector,
        .spectrum = device_file(detector->device, "spectrum"),
        .real_time = device_file(detector->device, "real_time"),
        .live_time = device_file(detector->device, "live_time"),
        .clearing = {"sum", take_cleared, .owner = member},
    };
    return 0;
}

static int write_members(void *owner, struct request *request)
{
    struct words names = words_split_at(request->text, " \t,");
    int error = names.count == 0 ? fail(&request->failure, EINVAL, "it names none") : 0;

    for (size_t i = 0; !error && i < names.count; i++)
        error = add_member(owner, names.word[i], &request->failure);
    words_free(&names);
    return error ? error : setting_accept(request);
}

static const struct attribute SUM_FILES[] = {
    {"members", TYPE_TEXT, ATTR_FIXED, .help = "the analysers that are its elements",
     .write = write_members},
};

static void attach_analyser(struct analyser *analyser, const struct binding *binding,
                            struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SUM_FILES), .start = follow_members,
                                          .stop = leave_members, .destroy = free};
    static const struct detector_driver DRIVER = {.start = start,
                                                  .clear = clear,
                                                  .stop = stop,
                                                  .poll = poll_members,
                                                  .check = check,
                                                  .pushes = true};
    struct sum *sum = memory_new(1, sizeof *sum);
    struct failure ignored;

    sum->analyser = analyser;
    sum->detector = analyser_detector(analyser);
    detector_attach(sum->detector, &DRIVER, sum);
    spec_apply_early(spec, spec_add_part(spec, binding->device, NULL, &PART, sum)->files);
    if (!spec_find(spec, "members"))
        spec_error(spec, NULL, "%s needs members, as in members = xrf1 xrf2", spec->name);
    if (sum->count == 0)
        return;
    if (analyser_settle_elements(analyser, sum->count) != sum->count)
        spec_error(spec, "elements", "elements must be the number of members, %zu", sum->count);
    file_configure(device_file(binding->device, "calibration"),
                   file_text(device_file(sum->members[0].detector->device, "calibration")),
                   &ignored);
}

const struct driver SUM_DRIVER = {.name = "sum", .attach_analyser = attach_analyser};
