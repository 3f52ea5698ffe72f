/*
 * Formulas over the tree. A device's name stands for its main value (a position, a count, a state)
 * and DEVICE.FILE for any numeric file, with dots for slashes. NAME.N is the N-th number, from 1.
 */
#pragma once

#include "devices/core/publish.h"

enum {
    FORMULA_LENGTH_MAX = 4096,
    FORMULA_INPUTS_MAX = 256
};

struct formula;

/* Lets the caller supply an input: returns true and sets `number`, or leaves it to the tree. */
typedef bool formula_override(void *owner, const struct file *file, double *number);

/* The devices must exist. `beside` is the file that calibration tables are relative to; NULL allows
 * none. */
struct formula *formula_new(const char *text, const char *beside, struct failure *failure);
void formula_free(struct formula *formula);

/* As formula_new for the value of `key`, reporting any mistake on the spec. NULL if not given. */
struct formula *formula_from_spec(struct spec *spec, const char *key);

/* Fails if an input is unreadable (with its errno), or the result is not finite (ERANGE). */
int formula_evaluate(struct formula *formula, double *result, struct failure *failure);
int formula_evaluate_with(struct formula *formula, formula_override *override, void *owner,
                          double *result, struct failure *failure);

/* Calls back whenever an input changes, as an observer does. */
void formula_observe(struct formula *formula, void (*changed)(void *owner, struct file *file),
                     void *owner);

size_t formula_input_count(const struct formula *formula);
struct file *formula_input(const struct formula *formula, size_t index);
const char *formula_text(const struct formula *formula);
