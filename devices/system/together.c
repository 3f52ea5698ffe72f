#include "devices/system/together.h"

#include <stdlib.h>
#include <string.h>

#include "devices/actuator/plan.h"
#include "devices/core/access.h"
#include "devices/core/common.h"
#include "devices/core/group.h"
#include "devices/detector/detector.h"
#include "devices/system/system.h"
#include "proto/text/number.h"
#include "proto/text/units.h"
#include "proto/text/words.h"

enum {
    TOGETHER_MAX = 4096
};

static bool starts_with_number(const char *word)
{
    double number = 0;

    return word && number_scan(word, &number) > 0 && !device_find(word);
}

/* A word after the numbers is their unit, unless it is followed by a number as a name would be. */
static size_t count_value_words(char *const *word, size_t dim)
{
    size_t count = 0;

    while (count < dim && word[count])
        count++;
    if (word[count] && !starts_with_number(word[count + 1]) &&
        !(word[count + 1] == NULL && device_find(word[count])))
        count++;
    return count;
}

/* Parses words as a write to `file` would. */
static int parse_as(const struct file *file, char *const *word, size_t count, struct value *value,
                    struct failure *failure)
{
    const struct measure measure = device_measure(file_device(file));
    struct buffer text = {0};

    for (size_t i = 0; i < count; i++)
        buffer_printf(&text, "%s%s", i > 0 ? " " : "", word[i]);

    const int error =
        attribute_parse(file_attribute(file), &measure, buffer_text(&text), value, failure);
    buffer_free(&text);
    return error;
}

static int plan_one_target(struct plan *plan, char *const *word, size_t *used,
                           struct failure *failure)
{
    struct actuator *actuator = actuator_of(device_require(word[0], "actuator", failure));
    struct value target;
    size_t dim = 0;

    if (!actuator)
        return failure_code(failure);

    const size_t count = count_value_words(word + 1, actuator->device->dim);
    if (parse_as(&actuator->files[ACTUATOR_MOVETO], word + 1, count, &target, failure))
        return failure_about(failure, word[0]);
    *used = 1 + count;

    const int error = plan_add(plan, actuator, value_numbers(&target, &dim), failure);
    value_release(&target);
    return error;
}

static int plan_one_load(struct plan *plan, char *const *word, size_t *used,
                         struct failure *failure)
{
    struct actuator *actuator = actuator_of(device_require(word[0], "actuator", failure));

    *used = 1;
    if (!actuator)
        return failure_code(failure);
    return plan_add(plan, actuator, file_numbers(&actuator->files[ACTUATOR_LOAD]), failure);
}

typedef int plan_step(struct plan *plan, char *const *word, size_t *used, struct failure *failure);

static int make_plan(struct plan *plan, plan_step *step, struct request *request)
{
    struct failure *failure = &request->failure;
    struct words words = words_split(request->text);
    int error = 0;

    for (size_t at = 0, used = 0; at < words.count && !error; at += used) {
        if (plan->count == TOGETHER_MAX)
            error = fail(failure, EFBIG, "at most %d devices can be named at once", TOGETHER_MAX);
        else
            error = step(plan, words.word + at, &used, failure);
    }
    words_free(&words);
    if (error)
        return error;
    for (size_t i = 0; i < plan->count; i++) {
        if (access_check(&request->caller, &plan->entries[i].actuator->files[ACTUATOR_MOVETO],
                         ATTR_WRITE, failure))
            return failure_about(failure, plan->entries[i].actuator->device->name);
    }
    plan->name_always = true;
    return plan_check(plan, failure);
}

static int move_together(plan_step *step, enum activity_moment until, struct request *request)
{
    struct plan plan = {0};
    int outcome = make_plan(&plan, step, request);

    if (outcome == 0) {
        plan_start(&plan);
        outcome = plan_park(&plan, until, request);
    }
    plan_free(&plan);
    return outcome;
}

int together_write_move(void *owner, struct request *request)
{
    (void)owner;
    return move_together(plan_one_load, ACTIVITY_ACCEPTED, request);
}

int together_write_moveto(void *owner, struct request *request)
{
    (void)owner;
    return move_together(plan_one_target, ACTIVITY_ENDED, request);
}

int together_write_check(void *owner, struct request *request)
{
    struct plan plan = {0};
    const int error = make_plan(&plan, plan_one_target, request);

    (void)owner;
    plan_free(&plan);
    return error;
}

static double preset_for(const struct detector *detector, const double *preset)
{
    return preset ? *preset : detector_preset(detector);
}

static int check_detectors(char *const *names, size_t count, const double *preset,
                           struct request *request)
{
    struct failure *failure = &request->failure;

    if (count == 0 || count > TOGETHER_MAX)
        return fail(failure, EINVAL, "name 1 to %d detectors, as in: 0.5 i0 i1", TOGETHER_MAX);
    for (size_t i = 0; i < count; i++) {
        const struct detector *detector =
            detector_of(device_require(names[i], "detector", failure));

        if (!detector)
            return failure_code(failure);
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (strcmp(names[earlier], names[i]) == 0)
                return fail(failure, EINVAL, "%s is named twice", names[i]);
        }
        if (access_check(&request->caller, &detector->files[DETECTOR_ACQUIRE], ATTR_WRITE,
                         failure) ||
            detector_check(detector, preset_for(detector, preset), &request->caller, failure))
            return failure_about(failure, names[i]);
    }
    return 0;
}

/* With no `preset`, each detector counts to its own. */
static int count_together(char *const *names, size_t count, const double *preset,
                          enum activity_moment until, struct request *request)
{
    if (check_detectors(names, count, preset, request))
        return request->failure.code;

    struct activity **activities = memory_new(count, sizeof(struct activity *));
    for (size_t i = 0; i < count; i++) {
        struct detector *detector = detector_of(device_find(names[i]));

        detector_start(detector, preset_for(detector, preset), &request->caller);
        activities[i] = &detector->activity;
    }

    const int outcome = group_park(activities, count, until, request);
    free(activities);
    return outcome;
}

int together_write_start(void *owner, struct request *request)
{
    struct words names = words_split(request->text);
    const int outcome = count_together(names.word, names.count, NULL, ACTIVITY_ACCEPTED, request);

    (void)owner;
    words_free(&names);
    return outcome;
}

static int acquire_words(const struct words *words, struct request *request)
{
    const struct device *last =
        device_require(words->word[words->count - 1], "detector", &request->failure);
    const bool has_unit = words->count > 2 && !device_find(words->word[1]) &&
                          units_convert(&(double){1}, words->word[1], "s");
    const size_t used = has_unit ? 2 : 1;
    struct value preset;

    if (words->count < 2)
        return fail(&request->failure, EINVAL,
                    "acquire takes a preset and detectors, as in: 0.5 i0 i1");
    if (!last || parse_as(&detector_of(last)->files[DETECTOR_ACQUIRE], words->word, used, &preset,
                          &request->failure))
        return failure_code(&request->failure);
    return count_together(words->word + used, words->count - used, &preset.number, ACTIVITY_ENDED,
                          request);
}

int together_write_acquire(void *owner, struct request *request)
{
    struct words words = words_split(request->text);
    const int outcome = acquire_words(&words, request);

    (void)owner;
    words_free(&words);
    return outcome;
}

/* A stop is never refused for a slip of the fingers: a word that names nothing stops everything. */
int together_write_halt(void *owner, struct request *request)
{
    struct words names = words_split(request->text);
    bool everything = names.count == 0;

    (void)owner;
    for (size_t i = 0; i < names.count; i++) {
        struct failure note;
        struct device *device = device_require(names.word[i], NULL, &note);

        if (device) {
            device_halt(device, &HALT_ON_REQUEST);
            continue;
        }
        if (!everything && strcmp(names.word[i], "1") != 0) {
            failure_set(&note, EINVAL, "every device was stopped, because %s", note.text);
            device_report(file_device(request->file), &note);
        }
        everything = true;
    }
    if (everything)
        system_halt_all(&HALT_ON_REQUEST);
    words_free(&names);
    return 0;
}
