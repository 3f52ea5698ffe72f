#include "devices/core/probe.h"

#include <stdlib.h>
#include <string.h>

#include "proto/link/timer.h"
#include "proto/text/words.h"

/* It outlives a probe that is closed first. */
struct probe_read {
    struct request request;
    struct probe *probe;
};

static struct device *device_in(const char *path)
{
    char *name = text_copy_length(path, strcspn(path, "/"));
    struct device *device = device_find(name);

    free(name);
    return device;
}

int probe_check(const char *path, struct failure *failure)
{
    const struct file *file = file_require(path, failure);
    const struct device *device = device_in(path);
    const bool may_appear = device && strchr(path, '/') && device_file(device, "link");

    if (!file)
        return may_appear ? 0 : failure_code(failure);
    if (!file_is_number(file))
        return fail(failure, EINVAL, "%s is not a number that can be read", path);
    return 0;
}

void probe_take_latest(const struct probe *probe, double time)
{
    const struct value value = file_value(probe->file);

    probe->sampled(probe->owner, &value, time, probe->file->error);
}

static void published(void *owner, struct file *file)
{
    probe_take_latest(owner, file_time(file));
}

static void let_go(struct probe *probe)
{
    observer_stop(&probe->observer);
    if (probe->file)
        part_release(file_part(probe->file));
    probe->file = NULL;
}

static void find_file(struct probe *probe)
{
    const struct device *device = device_in(probe->path);
    const char *within = strchr(probe->path, '/');
    struct file *file = device ? device->main : NULL;

    let_go(probe);
    if (device && within)
        file = device_file(device, within + 1);
    if (!file || !file_is_number(file))
        return;
    probe->file = file;
    part_hold(file_part(file));
    probe->observer.every_sample = true;
    if (attribute_is_published(file_attribute(file)))
        observe_file(&probe->observer, file, published, probe);
}

void probe_open(struct probe *probe, const char *path,
                void (*sampled)(void *owner, const struct value *value, double time, int error),
                void *owner)
{
    probe_close(probe);
    *probe = (struct probe){.path = text_copy(path), .sampled = sampled, .owner = owner};
    find_file(probe);
}

void probe_close(struct probe *probe)
{
    let_go(probe);
    if (probe->read)
        probe->read->probe = NULL;
    free(probe->path);
    *probe = (struct probe){0};
}

/* Not every file that is read on demand publishes, so its reply is read back. */
static int parse_reply(struct request *request, struct value *value)
{
    struct attribute attribute = *file_attribute(request->file);
    struct measure measure = device_measure(file_device(request->file));
    struct words words = words_split(buffer_text(&request->reply));
    struct failure failure;

    measure.dim = words.count;
    attribute.least = attribute.most = 0;
    words_free(&words);
    if (measure.dim == 0)
        return EIO;
    return attribute_parse(&attribute, &measure, text_trim(request->reply.data), value, &failure)
               ? EIO
               : 0;
}

static void read_done(struct request *request)
{
    struct probe_read *read = request->owner;
    struct value value = {0};

    if (read->probe) {
        const int error =
            request->failure.code ? request->failure.code : parse_reply(request, &value);

        read->probe->read = NULL;
        read->probe->sampled(read->probe->owner, &value, clock_wall(), error);
    }
    value_release(&value);
    request_reset(request);
    free(read);
}

static void start_read(struct probe *probe)
{
    probe->read = memory_new(1, sizeof *probe->read);
    probe->read->probe = probe;
    probe->read->request = (struct request){
        .file = probe->file,
        .caller = {.door = "monitor", .trusted = true},
        .done = read_done,
        .owner = probe->read,
    };
    request_read(&probe->read->request);
}

enum probe_answer probe_ask(struct probe *probe)
{
    if (probe->read)
        return PROBE_BUSY;
    if (!probe->file || !file_exists(probe->file))
        find_file(probe);
    if (!probe->file)
        return PROBE_ABSENT;

    const struct part *part = file_part(probe->file);
    if (!attribute_is_published(file_attribute(probe->file)))
        start_read(probe);
    else if (!part->type->refresh || !part->type->refresh(part->owner, probe->file))
        return PROBE_PASSIVE;
    return PROBE_COMING;
}
