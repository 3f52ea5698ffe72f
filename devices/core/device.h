/*
 * The tree. A device is a directory made of parts, and a part is one table of files with the
 * object that serves them: the common files, the kind's, the driver's, a feedback loop's.
 *
 * Only the control thread changes the tree, and it reads it freely. Other threads read it between
 * tree_lock and tree_unlock, and keep what they found alive with part_hold.
 */
#pragma once

#include <stdint.h>

#include "devices/core/attribute.h"
#include "proto/text/list.h"

enum {
    DEVICE_NAME_MAX = 63,
    DEVICE_COUNT_MAX = 20000,
    FILE_PATH_MAX = 160
};

struct file;
struct spec;

/* Why motion is to stop. */
struct halt {
    bool hard;            /* without deceleration, where the hardware can */
    bool only_ours;       /* spare what another client of the controller started */
    bool everything;      /* an abort or a shutdown: nothing is to be moved back afterwards */
    struct failure cause; /* what the waiters are told */
};

/* Every operation may be NULL. A table must outlive the mount: open files keep pointing at it. */
struct part_type {
    const struct attribute *attributes;
    uint8_t count;
    /* Every device exists and has its keys: look up names, and report mistakes on `spec`. */
    void (*resolve)(void *owner, struct spec *spec);
    /* Saved settings are back. Hardware is first touched here; `beamfs check` stops before. */
    void (*start)(void *owner);
    /* True while a first contact is under way that the mount may briefly wait for. */
    bool (*starting)(void *owner);
    /* Has the hardware read again, so that this file is published. False if it cannot. */
    bool (*refresh)(void *owner, const struct file *file);
    /* Stops what the part is doing: for system/abort, an interlock, and shutdown. */
    void (*halt)(void *owner, const struct halt *halt);
    /* True while shutdown should wait for it. */
    bool (*busy)(void *owner);
    /* Lets go of other parts, all of which still exist, and fails parked requests. */
    void (*stop)(void *owner);
    /* Frees the owner. It may not touch other parts. */
    void (*destroy)(void *owner);
    /* A reload is about to remove the part: mark the devices that cannot do without it as
     * `leaving`. */
    void (*condemn)(void *owner);
    /* A reload has replaced some devices. */
    void (*reloaded)(void *owner);
    bool holds_no_devices; /* for a door: it looks names up at each request, so it can outlast a
                              reload */
};

#define ATTRIBUTES(table) .attributes = (table), .count = COUNT_OF(table)

/* There can be a million, so each is small. publish.h reads its value. */
struct file {
    uint32_t cell;   /* 0 until it first publishes */
    uint8_t row;     /* in its part's table */
    uint8_t error;   /* the errno with which reading fails, or 0 */
    bool hidden;     /* this device has no such file or key */
    bool configured; /* the configuration set it */
};

struct part {
    struct list_node node;
    struct device *device;
    const struct part_type *type;
    void *owner;
    const char *folder; /* within the device, such as "sim" or "roi/0"; NULL for its top */
    double added_at;    /* as Unix time */
    atomic_uint references;
    bool gone;
    bool leaving; /* a reload is about to remove it */
    bool started;
    struct file files[]; /* in the order of the table */
};

struct device {
    const char *name;
    const char *kind;
    struct list_node node;
    struct list parts;
    struct list observers;
    void *model;        /* the kind's object, such as a struct actuator */
    struct file *main;  /* what the device's bare name means in a formula; may be NULL */
    struct file *units; /* may be NULL */
    struct permit *permit;
    /* For a simulated plant: the main value at this instant, which formulas prefer to the last
     * published. */
    double (*peek)(void *owner);
    void *peek_owner;
    size_t dim;
    double step; /* the size of the unit "steps", or 0 */
    atomic_uint references;
    uint32_t report_count; /* changes with every failure shown, even of the same sentence */
    uint8_t staff_permits; /* enum permit_bit */
    uint8_t user_permits;
    bool on_link; /* its hardware is behind a controller */
    bool gone;
    bool leaving;
};

void tree_lock(void);
void tree_unlock(void);

/* Has `shrunk` called soon after any file has gone, so that a cache of names can be put right. */
void tree_on_shrink(void (*shrunk)(void *unused));

/* Checks that a new device may have this name. */
int device_check_name(const char *name, struct failure *failure);

/* Adds an empty directory. Kinds use spec_add_device, which adds the common files too. */
struct device *device_new(const char *name, const char *kind);

/* Stops and destroys the parts. The memory lasts while anyone holds one of them. */
void device_remove(struct device *device);
void devices_remove_all(void);

/* For a reload: what is marked as `leaving` goes together, or stays. */
void part_mark_leaving(struct part *part);
int tree_check_leavers_idle(struct failure *failure);
void tree_remove_leavers(void);
void tree_unmark(void);

struct device *device_find(const char *name);

/* It always exists. Parts that have no directory of their own, such as doors, join it. */
struct device *system_device(void);

/* As device_find, or only of `kind` if that is not NULL; the failure suggests a near name. */
struct device *device_require(const char *name, const char *kind, struct failure *failure);

/* The kind's object if the device is of that kind, else NULL. */
void *device_model(const struct device *device, const char *kind);

/* In the order of creation. Each returns NULL at the end. */
struct device *device_first(void);
struct device *device_next(const struct device *device);

const char *device_units(const struct device *device);
struct measure device_measure(const struct device *device);

/* True while a part is making its first contact. */
bool device_is_starting(const struct device *device);

/* True while a part is doing something that a shutdown would wait for. */
bool device_is_busy(const struct device *device);

/* Calls `halt` on every part. */
void device_halt(struct device *device, const struct halt *halt);

struct part *part_add(struct device *device, const char *folder, const struct part_type *type,
                      void *owner);
void part_remove(struct part *part);
struct part *part_of(struct list_node *node);
void part_hold(struct part *part);
void part_release(struct part *part);

/* Makes a file absent, as when the hardware lacks the feature, or present again. */
void file_hide(struct file *file, bool hidden);

struct part *file_part(const struct file *file);
const struct attribute *file_attribute(const struct file *file);
struct device *file_device(const struct file *file);

/* True if a read gives numbers, a flag or a choice. */
bool file_is_number(const struct file *file);

/* False for hidden files and for rows that are only configuration keys. */
bool file_exists(const struct file *file);

struct path_text {
    char text[FILE_PATH_MAX];
};

/* Within the device, such as "sim/fault". */
struct path_text file_path(const struct file *file);

/* By its path within the device. NULL if there is none. */
struct file *device_file(const struct device *device, const char *path);

/* By "DEVICE/PATH", or a bare device name for its main file. */
struct file *file_require(const char *path, struct failure *failure);

/* Walks the files that exist. Each returns NULL at the end. */
struct file *file_first(const struct device *device);
struct file *file_next(const struct file *file);

/* The rest of the part's folder below `folder`: "" for that folder, NULL for another. */
const char *part_path_below(const struct part *part, const char *folder);
bool part_has_files(const struct part *part);

/* A folder exists while there is a file in it. "" is the device's own. */
bool device_has_folder(const struct device *device, const char *folder);
