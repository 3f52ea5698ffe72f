/* Publishing values, and following them. All but file_sample is for the control thread. */
#pragma once

#include "devices/core/device.h"

/* A copy of what was published. The taker releases `value`. */
struct sample {
    struct value value;
    double time;
    uint32_t version;
    int error;
};

/* Embedded in its owner. A zeroed observer follows nothing. */
struct observer {
    struct list_node node;
    const struct file *file; /* NULL for every file */
    bool every_sample;       /* also call back when a new sample equals the last */
    bool is_casual;          /* it only shows the latest value, so a source may skip samples */
    void (*changed)(void *owner, struct file *file);
    void *owner;
};

/* Takes over `value`, and stamps it with the present time. */
void publish(struct file *file, struct value value);

/* As publish, with the Unix time at which the source measured it. */
void publish_at(struct file *file, struct value value, double time);

void publish_number(struct file *file, double number);
void publish_numbers(struct file *file, const double *numbers, size_t count);
void publish_text(struct file *file, const char *text);
void publish_word(struct file *file, const char *word); /* see value_of_word */

/* Reading fails with `error` until the next publication. */
void publish_failure(struct file *file, int error);

/* From any thread. */
struct sample file_sample(const struct file *file);

/*
 * The last published value, even if it has since gone stale: see `file->error`. Only a copy is
 * released; the rest is valid until the file next publishes.
 */
struct value file_value(const struct file *file);
struct value file_copy_value(const struct file *file);
double file_number(const struct file *file);
const double *file_numbers(const struct file *file);
const double *file_array(const struct file *file, size_t *count);
const char *file_text(const struct file *file);
bool file_flag(const struct file *file);
bool file_holds(const struct file *file, const struct value *value);

/* The Unix time of the last publication, and how many changed something. */
double file_time(const struct file *file);
uint32_t file_version(const struct file *file);

/* For a file with an error: "offline" or "unreadable". */
const char *file_trouble(const struct file *file);

/* Adds the value as a read shows it, without the newline. */
void file_render(const struct file *file, struct buffer *out);

/*
 * Callbacks run inside the publisher's own work. They may publish and stop observers, but should
 * defer anything that commands a device.
 */
void observe_file(struct observer *observer, struct file *file,
                  void (*changed)(void *owner, struct file *file), void *owner);
void observe_device(struct observer *observer, struct device *device,
                    void (*changed)(void *owner, struct file *file), void *owner);
void observe_everything(struct observer *observer, void (*changed)(void *owner, struct file *file),
                        void *owner);
void observer_stop(struct observer *observer);

/* True if an observer that is not casual names one of its files: else a fast source can rest. */
bool part_is_followed(const struct part *part);
