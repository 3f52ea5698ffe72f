/*
 * Saved state as text:
 *
 *     beamfs-state 1
 *     DEVICE/FILE VALUE [CONFIGURED]
 *     end
 *
 * CONFIGURED is the value in the configuration that VALUE overrides. A field that is empty or has
 * spaces stands in double quotes, with \\, \" and \xHH as escapes.
 */
#pragma once

#include "devices/core/store.h"
#include "proto/text/buffer.h"

int state_text_dump(struct store *store, struct buffer *out, struct failure *failure);

struct state_rows {
    struct state_row *rows;
    size_t count;
};

/* Cuts `text` in place. Failures begin "LABEL:LINE: ". The caller calls state_rows_free. */
int state_text_parse(char *text, const char *label, struct state_rows *rows,
                     struct failure *failure);

void state_rows_free(struct state_rows *rows);
