#include "devices/core/publish.h"

#include "proto/link/timer.h"

static struct list observers_of_everything;

static void notify(struct list *observers, struct file *file, bool changed)
{
    /* Callbacks may remove any observer, so the place is kept by a silent member of the list. */
    struct observer cursor = {0};

    for (struct list_node *node = observers->first; node;) {
        const struct observer *observer = CONTAINER_OF(node, struct observer, node);

        if (!observer->changed || (observer->file && observer->file != file) ||
            (!changed && !observer->every_sample)) {
            node = node->next;
            continue;
        }
        list_insert_after(node, &cursor.node);
        observer->changed(observer->owner, file);
        node = cursor.node.next;
        list_remove(&cursor.node);
    }
}

static void announce(struct file *file, bool changed)
{
    notify(&file_device(file)->observers, file, changed);
    notify(&observers_of_everything, file, changed);
}

void publish_at(struct file *file, struct value value, double time)
{
    struct value previous = file->value;
    const bool changed = file->error != 0 || !value_equal(&previous, &value);

    tree_lock();
    file->value = value;
    file->time = time;
    file->error = 0;
    if (changed)
        file->version++;
    tree_unlock();
    value_release(&previous);
    announce(file, changed);
}

void publish(struct file *file, struct value value)
{
    publish_at(file, value, clock_wall());
}

void publish_number(struct file *file, double number)
{
    publish(file, value_of_number(number));
}

void publish_numbers(struct file *file, const double *numbers, size_t count)
{
    publish(file, value_of_numbers(numbers, count));
}

void publish_text(struct file *file, const char *text)
{
    publish(file, value_of_text(text));
}

void publish_failure(struct file *file, int error)
{
    if (file->error == error)
        return;
    tree_lock();
    file->error = (uint8_t)error;
    file->time = clock_wall();
    file->version++;
    tree_unlock();
    announce(file, true);
}

struct sample file_sample(const struct file *file)
{
    tree_lock();
    const struct sample sample = {
        .value = value_copy(&file->value),
        .time = file->time,
        .version = file->version,
        .error = file->error,
    };
    tree_unlock();
    return sample;
}

double file_number(const struct file *file)
{
    return value_number(&file->value);
}

const double *file_numbers(const struct file *file)
{
    size_t count = 0;

    return value_numbers(&file->value, &count);
}

const char *file_text(const struct file *file)
{
    return value_text(&file->value);
}

bool file_flag(const struct file *file)
{
    return file_number(file) != 0;
}

const char *file_trouble(const struct file *file)
{
    return file->error == EHOSTDOWN ? "offline" : "unreadable";
}

void file_render(const struct file *file, struct buffer *out)
{
    attribute_render(file_attribute(file), &file->value, out);
}

static void subscribe(struct list *observers, struct observer *observer, const struct file *file,
                      void (*changed)(void *, struct file *), void *owner)
{
    observer_stop(observer);
    observer->file = file;
    observer->changed = changed;
    observer->owner = owner;
    list_append(observers, &observer->node);
}

void observe_file(struct observer *observer, struct file *file,
                  void (*changed)(void *owner, struct file *file), void *owner)
{
    subscribe(&file_device(file)->observers, observer, file, changed, owner);
}

void observe_device(struct observer *observer, struct device *device,
                    void (*changed)(void *owner, struct file *file), void *owner)
{
    subscribe(&device->observers, observer, NULL, changed, owner);
}

void observe_everything(struct observer *observer, void (*changed)(void *owner, struct file *file),
                        void *owner)
{
    subscribe(&observers_of_everything, observer, NULL, changed, owner);
}

void observer_stop(struct observer *observer)
{
    list_remove(&observer->node);
}

bool part_is_followed(const struct part *part)
{
    LIST_EACH (node, &part->device->observers) {
        const struct observer *observer = CONTAINER_OF(node, struct observer, node);

        if (observer->file && observer->file->part == part && !observer->is_casual)
            return true;
    }
    return false;
}
