/* The record behind system/log: who wrote what, when, with what outcome. */
#pragma once

#include "devices/core/request.h"

enum {
    JOURNAL_LINES = 4096,
    JOURNAL_TEXT_MAX = 200
};

void journal_record(const struct request *request);

/* Adds the last JOURNAL_LINES writes, oldest first. */
void journal_render(struct buffer *out);

void journal_clear(void);
