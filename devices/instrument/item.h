/* One entry of a profile as one instrument has it: a part, with the commands for its label. */
#pragma once

#include "devices/instrument/instrument.h"
#include "devices/instrument/template.h"

struct item {
    struct list_node node;
    struct instrument *instrument;
    const struct entry *entry;
    struct file *files;
    struct filling filling; /* the label and the prefix */
    char *query;
    char *condition; /* the query of `when`; empty if there is none */

    struct list_node wanted; /* in the reader's list, while requests are `waiting` */
    struct list waiting;
    struct list asked;
    double read_at;    /* when the published value came; -INFINITY if it cannot serve again */
    bool spoils_batch; /* it was in a compound query that failed, and has not answered since */
    struct ramp *ramp; /* NULL until the first ramp */
};

/* Adds the files of the instrument's profile. They take their keys from `spec`, unless NULL. */
void items_add(struct instrument *instrument, struct spec *spec);

/* None may be in use, as none is while the link is down. */
void items_remove(struct instrument *instrument);

/* The next read of each asks the instrument. */
void items_expire(struct instrument *instrument);

/* As items_expire, and those who follow the published values are told that there are none. */
void items_fail(struct instrument *instrument, int error);

struct item *item_of(struct list_node *node);
void item_free(void *owner);

/* False if reading it is slow or acts on the instrument: it is neither cached nor read back. */
bool item_is_listed(const struct item *item);

/* A command that the profile has checked, filled in. The caller frees it. */
char *item_command(const struct item *item, const char *command);

/*
 * Publishes the answer to its query. The failure is EBADMSG if it makes no sense, and EIO if it
 * says that there is no reading.
 */
int item_take_answer(struct item *item, struct scpi_text answer, struct failure *failure);

/* Fails, with EIO, unless this answer to its condition allows it to be read. */
int item_check_condition(const struct item *item, struct scpi_text answer, struct failure *failure);

/* Adds a written value as the instrument takes it. */
int item_add_value(const struct item *item, const struct value *value, struct buffer *out,
                   struct failure *failure);
