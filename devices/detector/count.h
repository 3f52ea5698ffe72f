/* The state machine of a count, for the rest of this folder. */
#pragma once

#include "devices/detector/detector.h"

/* As detector_check, for any command. */
int count_check_ready(const struct detector *detector, struct failure *failure);

/* Parks the request until the counts read zero. */
int count_clear(struct detector *detector, struct request *request);

void count_halt(struct detector *detector, const struct halt *halt);
void count_take_loss(void *owner, const struct failure *why);

/* channels.c: sets `dim` and `channels`, naming them by number if `names` is NULL. */
void detector_set_channels(struct detector *detector, size_t dim, const char *names);
int detector_write_dim(void *owner, struct request *request);
int detector_write_channels(void *owner, struct request *request);
int detector_write_monitor(void *owner, struct request *request);

/* point_detector.c: an analog detector from one readable value. */
void point_detector_attach(struct detector *detector, const struct binding *binding,
                           struct spec *spec);
