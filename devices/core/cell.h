/*
 * What a file last published. Most files of a large beamline never leave their table's initial
 * value, so a file gets a cell only when it first publishes, and names it by a short number.
 */
#pragma once

#include <stdint.h>

#include "devices/core/value.h"

/* A value is spelled out here, because its padding would add a third to every cell. */
struct cell {
    union {
        double number;
        struct blob *blob;
    };
    double time;
    uint32_t version; /* in a free cell, the next free one */
    enum value_form form;
};

/* These two need the tree locked. A new cell is zeroed, and its number is never 0. */
uint32_t cell_new(void);
void cell_free(uint32_t number);

/* Valid until it is freed. Other threads than the control thread need the tree locked. */
struct cell *cell_at(uint32_t number);

/* The cell keeps its hold on the value. */
struct value cell_value(const struct cell *cell);
void cell_set_value(struct cell *cell, struct value value);
