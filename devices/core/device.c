/* The registry of devices. */
#include "devices/core/device.h"

#include <ctype.h>
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/publish.h"
#include "devices/core/tree.h"
#include "proto/link/loop.h"
#include "proto/text/words.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct list in_order;
static void *by_name;
static size_t device_count;
static void (*on_shrink)(void *unused);
static struct task shrinking;

void tree_lock(void)
{
    pthread_mutex_lock(&lock);
}

void tree_unlock(void)
{
    pthread_mutex_unlock(&lock);
}

void tree_on_shrink(void (*shrunk)(void *unused))
{
    loop_cancel(&shrinking);
    on_shrink = shrunk;
}

void tree_note_shrink(void)
{
    if (on_shrink)
        loop_defer(&shrinking, on_shrink, NULL);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct device *)a)->name, ((const struct device *)b)->name);
}

struct device *device_find(const char *name)
{
    const struct device wanted = {.name = name};
    struct device *const *found = tfind(&wanted, &by_name, compare_names);

    return found ? *found : NULL;
}

struct device *system_device(void)
{
    return device_find("system");
}

int device_check_name(const char *name, struct failure *failure)
{
    const size_t length = strlen(name);

    if (length == 0 || length > DEVICE_NAME_MAX)
        return fail(failure, EINVAL, "a name has 1 to %d characters", DEVICE_NAME_MAX);
    for (size_t i = 0; i < length; i++) {
        if (!isalnum((unsigned char)name[i]) && !strchr(i > 0 ? "_-.:" : "_", name[i]))
            return fail(failure, EINVAL,
                        "'%s' is not a name: use letters, digits and _, and - . : after the first",
                        name);
    }
    if (device_find(name) && strcmp(name, "system") == 0)
        return fail(failure, EINVAL, "the name 'system' is reserved");
    if (device_find(name))
        return fail(failure, EINVAL, "the name '%s' is taken by a device of kind %s", name,
                    device_find(name)->kind);
    if (device_count > DEVICE_COUNT_MAX)
        return fail(failure, EINVAL, "there are more than %d devices", DEVICE_COUNT_MAX);
    return 0;
}

struct device *device_new(const char *name, const char *kind)
{
    const size_t name_size = strlen(name) + 1;
    struct device *device = memory_new(1, sizeof *device + name_size);

    device->name = memcpy(device + 1, name, name_size);
    device->kind = kind;
    device->dim = 1;
    atomic_init(&device->references, 1);
    tree_lock();
    tsearch(device, &by_name, compare_names);
    list_append(&in_order, &device->node);
    device_count++;
    tree_unlock();
    return device;
}

void device_release(struct device *device)
{
    if (atomic_fetch_sub(&device->references, 1) == 1)
        free(device);
}

static void stop_parts(const struct device *device)
{
    for (struct list_node *node = device->parts.last; node; node = node->previous)
        part_stop(part_of(node));
}

void device_destroy(struct device *device)
{
    tree_lock();
    tdelete(device, &by_name, compare_names);
    list_remove(&device->node);
    device_count--;
    device->gone = true;
    device->units = NULL;
    tree_unlock();
    while (!list_empty(&device->parts))
        part_destroy(part_of(device->parts.last));
    device->model = NULL;
    device_release(device);
}

void device_remove(struct device *device)
{
    stop_parts(device);
    device_destroy(device);
}

static struct device *device_of(struct list_node *node)
{
    return node ? CONTAINER_OF(node, struct device, node) : NULL;
}

void devices_remove_all(void)
{
    for (const struct device *device = device_last(); device; device = device_previous(device))
        stop_parts(device);
    while (device_last())
        device_destroy(device_last());
}

struct device *device_first(void)
{
    return device_of(in_order.first);
}

struct device *device_next(const struct device *device)
{
    return device_of(device->node.next);
}

struct device *device_last(void)
{
    return device_of(in_order.last);
}

struct device *device_previous(const struct device *device)
{
    return device_of(device->node.previous);
}

struct device *device_require(const char *name, const char *kind, struct failure *failure)
{
    struct device *device = device_find(name);
    struct suggestion suggestion = {.typed = name};

    if (device && (!kind || strcmp(device->kind, kind) == 0))
        return device;
    if (device) {
        failure_set(failure, EINVAL, "'%s' is of kind %s, not %s", name, device->kind, kind);
        return NULL;
    }
    for (device = device_first(); device; device = device_next(device)) {
        if (!kind || strcmp(device->kind, kind) == 0)
            suggestion_offer(&suggestion, device->name);
    }
    failure_set(failure, EINVAL, "there is no %s '%.64s'%s", kind ? kind : "device", name,
                suggestion.text);
    return NULL;
}

void *device_model(const struct device *device, const char *kind)
{
    return device && strcmp(device->kind, kind) == 0 ? device->model : NULL;
}

const char *device_units(const struct device *device)
{
    return device->units ? file_text(device->units) : "";
}

struct measure device_measure(const struct device *device)
{
    return (struct measure){
        .units = device_units(device), .dim = device->dim, .step = device->step};
}

bool device_is_starting(const struct device *device)
{
    LIST_EACH (node, &device->parts) {
        const struct part *part = part_of(node);

        if (part->type->starting && part->type->starting(part->owner))
            return true;
    }
    return false;
}

bool device_is_busy(const struct device *device)
{
    LIST_EACH (node, &device->parts) {
        const struct part *part = part_of(node);

        if (part->type->busy && part->type->busy(part->owner))
            return true;
    }
    return false;
}

void device_halt(struct device *device, const struct halt *halt)
{
    LIST_EACH (node, &device->parts) {
        const struct part *part = part_of(node);

        if (part->type->halt)
            part->type->halt(part->owner, halt);
    }
}
