/* The tree as process variables: what a name means, and what it reads as. */
#pragma once

#include "devices/core/request.h"
#include "proto/epics/dbr.h"

struct put;
struct pv;

/* What follows the dot in a name. */
struct field {
    const char *name; /* a '#' in it stands for a number, the PV's `index` */
    enum dbr_base type;
    const char *file;                       /* gives its units and time stamp; NULL for `status` */
    struct value (*get)(const struct pv *); /* NULL: the value of `file`, or 0 without one */
    const char *target;                     /* whoever may write this file may write the field */
    /* Adds the steps for a written number. NULL: what was written goes to `target`. */
    int (*put)(struct put *put, double number, struct failure *failure);
    const char *const *labels;
};

/* A sort of EPICS record that some devices can pass for. */
struct record_type {
    const char *name;
    const struct field *fields;
    size_t count;
    bool (*fits)(const struct device *device);
    long first_index;
    long last_index;
};

#define FIELDS(table) .fields = (table), .count = COUNT_OF(table)

extern const struct record_type MCA_RECORD;
extern const struct record_type MOTOR_RECORD;
extern const struct record_type SCALER_RECORD;

/* The fields that every name has. */
extern const struct record_type ANY_RECORD;

/* What a door keeps for each device that its clients have used. */
struct record {
    struct device *device;
    struct part *anchor; /* keeps the device's memory */
    unsigned references;
    struct list channels;        /* those to its fields that have subscribers */
    const struct field *running; /* whose write began the move or count that is under way */
    double stirred_at;           /* when any of this last changed */

    /* Fields of the motor record that have no file. */
    double tweak;
    double jog_speed;
    bool violated_limit;
    bool calibrating;
    int hold; /* SPMG, counted down from Go */
};

struct pv {
    struct device *device;
    struct file *file;              /* for a field, the one that its row names, or else `status` */
    const struct field *field;      /* NULL for the file itself */
    const struct record_type *type; /* NULL unless the name is a whole device's */
    long index;
    bool as_characters; /* the name ended in $, which asks for a text of any length */
    struct record *record;
};

/* The taker releases `value`. */
struct reading {
    struct value value;
    struct dbr_context context;
    int error; /* why the value is stale, or 0 */
};

/* Finds a name that has lost its prefix. It leaves `record` to the caller. */
bool pv_find(const char *name, struct pv *pv);

enum dbr_base pv_type(const struct pv *pv);

/* The most elements that clients are told to expect. */
size_t pv_capacity(const struct pv *pv);

/* The labels of an enum, or NULL. */
const char *const *pv_labels(const struct pv *pv);

/* The file whose permissions apply to a write. NULL if there is none to write. */
struct file *pv_target(const struct pv *pv);

/* True if each reading has to be asked for, since the file publishes nothing. */
bool pv_is_asked(const struct pv *pv);

struct reading pv_read(const struct pv *pv);

/* The reading of a PV that is asked for, from the outcome of the request. */
struct reading pv_answer(const struct pv *pv, const struct request *request);

/* True if the device's limits are its own. */
bool pv_is_position(const struct pv *pv);

/* The context alone. */
struct dbr_context pv_context(const struct pv *pv);

/* The number in one of the device's files, or 0 if it has no such file. */
double pv_setting(const struct pv *pv, const char *path);

/* True if the device has this file of choices, and it reads as the word. */
bool pv_says(const struct pv *pv, const char *path, const char *word);

/* The source borrows from the reading. */
struct dbr_source pv_source(const struct pv *pv, const struct reading *reading);
