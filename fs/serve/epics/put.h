/* A client's write, carried out as a few requests to files, one after another. */
#pragma once

#include "fs/serve/epics/server.h"

void put_begin(struct channel *channel, const struct ca_message *message);

/* The writes go on unanswered: in EPICS a move outlives the client that started it. */
void puts_abandon(struct channel *channel);

/* The rest is for the `put` of a field. Those that return a code can be returned from it. */

const struct pv *put_pv(const struct put *put);

/* Each adds a write to one of the device's files. */
int put_text(struct put *put, const char *path, const char *text, struct failure *failure);
int put_number(struct put *put, const char *path, double number, struct failure *failure);

/* Adds a step that lasts until the device is at rest, and fails as its move or count did. */
void put_await_rest(struct put *put);

/* Makes the field the record's `running` one until this ends, unless another already is. */
void put_run(struct put *put);

/* A halt is how this is meant to end. */
void put_expect_halt(struct put *put);

/* For a change that only the door keeps: the caller must be one who could write the target. */
int put_check_access(const struct put *put, struct failure *failure);
