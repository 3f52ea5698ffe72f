/* Writes: one command, checked for errors and read back. */
#pragma once

#include "devices/instrument/item.h"

struct adjustment {
    /* Set by its owner, who leaves the rest zeroed. */
    struct item *item;
    struct value value;
    bool reads_first;            /* the item's file is brought up to date before `choose` */
    void (*choose)(void *owner); /* may set `value` at the last moment; may be NULL */
    void (*ended)(void *owner, const struct failure *failure);
    void *owner;

    /* Private. */
    struct job job;
    bool cancelled;
};

void adjustment_submit(struct adjustment *adjustment);

/* It ends with ECANCELED, perhaps inside this call, unless its command has been sent. */
void adjustment_cancel(struct adjustment *adjustment);

/* The write handler of an item. */
int adjustment_write(void *owner, struct request *request);

/* Writes the remembered values again. */
void adjustments_recall(struct instrument *instrument);

/* Ends the request; or, for a write that nobody waits for, reports its failure. */
void adjustment_answer(const struct item *item, struct request *request,
                       const struct failure *failure);
