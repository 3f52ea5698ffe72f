#include "devices/core/publish.h"

#include "devices/core/cell.h"
#include "devices/core/tree.h"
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

/* With the tree locked. */
static struct cell *own_cell(struct file *file)
{
    if (!file->cell) {
        const struct value initial = file_value(file);

        file->cell = cell_new();
        cell_set_value(cell_at(file->cell), initial);
    }
    return cell_at(file->cell);
}

void file_release_value(struct file *file)
{
    if (!file->cell)
        return;
    tree_lock();
    struct value value = file_value(file);
    cell_free(file->cell);
    tree_unlock();
    value_release(&value);
}

void publish_at(struct file *file, struct value value, double time)
{
    struct value previous = file_value(file);
    const bool changed = file->error != 0 || !value_equal(&previous, &value);

    tree_lock();
    struct cell *cell = own_cell(file);
    cell_set_value(cell, value);
    cell->time = time;
    if (changed)
        cell->version++;
    file->error = 0;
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

void publish_word(struct file *file, const char *word)
{
    publish(file, value_of_word(word));
}

void publish_failure(struct file *file, int error)
{
    if (file->error == error)
        return;
    tree_lock();
    struct cell *cell = own_cell(file);
    cell->time = clock_wall();
    cell->version++;
    file->error = (uint8_t)error;
    tree_unlock();
    announce(file, true);
}

struct sample file_sample(const struct file *file)
{
    tree_lock();
    const struct sample sample = {
        .value = file_copy_value(file),
        .time = file_time(file),
        .version = file_version(file),
        .error = file->error,
    };
    tree_unlock();
    return sample;
}

struct value file_value(const struct file *file)
{
    if (file->cell)
        return cell_value(cell_at(file->cell));

    const struct attribute *attribute = file_attribute(file);
    if (attribute->type == TYPE_TEXT || attribute->type == TYPE_BYTES)
        return (struct value){.form = attribute->type == TYPE_TEXT ? VALUE_TEXT : VALUE_BYTES};
    return value_of_number(attribute->initial);
}

struct value file_copy_value(const struct file *file)
{
    const struct value value = file_value(file);

    return value_copy(&value);
}

bool file_holds(const struct file *file, const struct value *value)
{
    const struct value own = file_value(file);

    return value_equal(&own, value);
}

double file_time(const struct file *file)
{
    return file->cell ? cell_at(file->cell)->time : file_part(file)->added_at;
}

uint32_t file_version(const struct file *file)
{
    return file->cell ? cell_at(file->cell)->version : 0;
}

const double *file_array(const struct file *file, size_t *count)
{
    const struct value value = file_value(file);
    const double *numbers = value_numbers(&value, count);

    if (numbers != &value.number)
        return numbers;
    return file->cell ? &cell_at(file->cell)->number : &file_attribute(file)->initial;
}

double file_number(const struct file *file)
{
    const struct value value = file_value(file);

    return value_number(&value);
}

const double *file_numbers(const struct file *file)
{
    size_t count = 0;

    return file_array(file, &count);
}

const char *file_text(const struct file *file)
{
    const struct value value = file_value(file);

    return value_text(&value);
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
    const struct value value = file_value(file);

    attribute_render(file_attribute(file), &value, out);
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

        if (observer->file && file_part(observer->file) == part && !observer->is_casual)
            return true;
    }
    return false;
}
