#include "devices/core/request.h"

#include <stdlib.h>

#include "devices/core/access.h"
#include "devices/core/common.h"
#include "devices/core/journal.h"
#include "devices/core/setting.h"
#include "proto/text/words.h"

static bool refusing_commands;
static struct list guards;
static const struct caller *present_caller;

void requests_refuse_commands(void)
{
    refusing_commands = true;
}

bool requests_are_refused(void)
{
    return refusing_commands;
}

const struct caller *request_present_caller(void)
{
    return present_caller;
}

void guard_add(struct guard *guard,
               int (*check)(void *owner, const struct request *request, struct failure *failure),
               void *owner)
{
    guard_remove(guard);
    *guard = (struct guard){.check = check, .owner = owner};
    list_append(&guards, &guard->node);
}

void guard_remove(struct guard *guard)
{
    list_remove(&guard->node);
}

struct request *request_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct request, node);
}

const double *request_numbers(const struct request *request)
{
    size_t count = 0;

    return value_numbers(&request->value, &count);
}

static void answer(void *owner)
{
    struct request *request = owner;
    struct part *part = file_part(request->file);

    if (request->text)
        journal_record(request);
    request->done(request);
    part_release(part);
}

/* A wait only passes on an outcome, and a poll must not hide why a user's write failed. */
static bool is_worth_reporting(const struct request *request)
{
    const unsigned flags = file_attribute(request->file)->flags;

    if (request->text)
        return true;
    if ((flags & ATTR_UNLISTED) && !(flags & ATTR_MEASURED))
        return false;
    return !request->caller.trusted || !*device_error(file_device(request->file));
}

static void conclude(struct request *request)
{
    if (request->failure.code && !file_part(request->file)->gone && is_worth_reporting(request))
        device_report(file_device(request->file), &request->failure);
    loop_defer_last(&request->answering, answer, request);
}

static void saved(void *owner, const struct failure *failure)
{
    struct request *request = owner;

    if (failure) {
        settings_undo(request);
        failure_set(&request->failure, failure->code, "%s is unchanged, because %s",
                    file_attribute(request->file)->name, failure->text);
    }
    conclude(request);
}

void request_finish(struct request *request, const struct failure *failure)
{
    list_remove(&request->node);
    request->finished = true;
    if (failure && failure->code)
        failure_copy(&request->failure, failure);
    else
        request->failure.code = 0;
    if (request->save_count > 0)
        state_await(&request->saving, saved, request);
    else
        conclude(request);
}

void requests_finish(struct list *queue, const struct failure *failure)
{
    while (!list_empty(queue))
        request_finish(request_of(queue->first), failure);
}

int request_park(struct request *request, struct list *queue,
                 void (*cancel)(void *parker, struct request *request), void *parker)
{
    if (queue)
        list_append(queue, &request->node);
    request->cancel = cancel;
    request->parker = parker;
    request->was_parked = true;
    return REQUEST_PARKED;
}

void request_cancel(struct request *request)
{
    if (request->finished)
        return;
    list_remove(&request->node);
    if (request->cancel)
        request->cancel(request->parker, request);
    if (!request->finished)
        request_finish(request, &(struct failure){ECANCELED, "the caller was interrupted"});
}

static int parse(struct request *request)
{
    const struct measure measure = device_measure(file_device(request->file));

    return attribute_parse(file_attribute(request->file), &measure, request->text, &request->value,
                           &request->failure);
}

static int handle_write(struct request *request)
{
    const struct attribute *attribute = file_attribute(request->file);

    return attribute->write ? attribute->write(file_part(request->file)->owner, request)
                            : setting_accept(request);
}

static int check_exists(struct request *request)
{
    if (!file_exists(request->file))
        return fail(&request->failure, ENODEV, "the file no longer exists");
    return 0;
}

static int check_mode(struct request *request, unsigned access)
{
    return access_check_mode(&request->caller, request->file, access, &request->failure);
}

static bool is_stop(const struct request *request)
{
    const unsigned flags = file_attribute(request->file)->flags;
    size_t count = 0;
    const double *numbers = value_numbers(&request->value, &count);

    while (count > 0 && numbers[count - 1] == 0)
        count--;
    return request->switches_off || (flags & ATTR_STOP) ||
           ((flags & ATTR_ZERO_STOPS) && count == 0);
}

static int admit_command(struct request *request)
{
    if (refusing_commands)
        return fail(&request->failure, ECANCELED, "beamfs is shutting down");
    LIST_EACH (node, &guards) {
        const struct guard *guard = CONTAINER_OF(node, struct guard, node);

        if (guard->check(guard->owner, request, &request->failure))
            return request->failure.code;
    }
    return access_check(&request->caller, request->file, ATTR_WRITE, &request->failure);
}

/* Only its value tells whether a write is a stop, so it is parsed before any rule is applied. */
static int admit_write(struct request *request)
{
    if (check_exists(request))
        return request->failure.code;

    const bool is_understood = parse(request) == 0;
    if (is_understood && is_stop(request))
        return 0;
    if (check_mode(request, ATTR_WRITE) || !is_understood)
        return request->failure.code;
    return admit_command(request);
}

static void begin(struct request *request, const char *text)
{
    part_hold(file_part(request->file));
    if (!text)
        return;

    char *copy = text_copy(text);
    request->text = text_copy(text_trim(copy));
    free(copy);
}

static void finish_unless_parked(struct request *request, int outcome)
{
    if (outcome != REQUEST_PARKED)
        request_finish(request, outcome ? &request->failure : NULL);
}

void request_write(struct request *request, const char *text)
{
    struct device *device = file_device(request->file);

    begin(request, text);
    if (admit_write(request)) {
        request_finish(request, &request->failure);
        return;
    }

    const uint32_t reports = device->report_count;
    const struct caller *outer = present_caller;
    present_caller = &request->caller;

    const int outcome = handle_write(request);
    present_caller = outer;
    if (outcome <= 0 && device->report_count == reports)
        device_report(device, NULL);
    finish_unless_parked(request, outcome);
}

void request_refuse(struct request *request, const char *text, const struct failure *why)
{
    begin(request, text);
    request_finish(request, why);
}

static int read_published(struct request *request)
{
    const struct file *file = request->file;

    if (file->error)
        return fail(&request->failure, file->error, "%s is %s", file_path(file).text,
                    file_trouble(file));
    if (file_value(file).form == VALUE_BYTES) {
        request->bulk = file_copy_value(file).blob;
        return 0;
    }
    file_render(file, &request->reply);
    buffer_add_char(&request->reply, '\n');
    return 0;
}

void request_read(struct request *request)
{
    const struct attribute *attribute = file_attribute(request->file);

    begin(request, NULL);
    if (check_exists(request) || check_mode(request, ATTR_READ)) {
        request_finish(request, &request->failure);
    } else if (attribute->read) {
        finish_unless_parked(request, attribute->read(file_part(request->file)->owner, request));
    } else {
        /* The device's `error` already says why, and better than this could. */
        read_published(request);
        request->finished = true;
        loop_defer_last(&request->answering, answer, request);
    }
}

void request_reset(struct request *request)
{
    free(request->text);
    value_release(&request->value);
    buffer_free(&request->reply);
    blob_release(request->bulk);
    for (size_t i = 0; i < request->save_count; i++)
        free(request->saves[i].previous);
    *request = (struct request){
        .file = request->file,
        .caller = request->caller,
        .done = request->done,
        .owner = request->owner,
        .unsaved = request->unsaved,
    };
}

int file_configure(struct file *file, const char *text, struct failure *failure)
{
    struct request request = {.file = file, .text = text_copy(text), .configuring = true};
    const int error =
        parse(&request) || handle_write(&request) ? failure_copy(failure, &request.failure) : 0;

    request_reset(&request);
    return error;
}
