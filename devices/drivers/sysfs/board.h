/* A board is one folder of sysfs. Its jobs run one at a time, so a hang holds one thread. */
#pragma once

#include "devices/controller/driver.h"
#include "devices/drivers/sysfs/job.h"

/* A zeroed struct of `size` bytes that begins with a job, for board_submit. */
void *board_new_job(struct board *board, size_t size, void (*work)(struct job *job),
                    void (*done)(void *client, struct job *job), void *client);

/* Takes the job over. `done` follows, in order, unless the board is or goes offline. */
void board_submit(struct job *job);

/* The client's jobs write nothing that they have not yet begun to. */
void board_cancel_writes(const struct board *board, const void *client);

/* No further callback reaches the client. */
void board_forget(const struct board *board, const void *client);

/* True for "count" and a number: a folder of Linux's counter interface. */
bool sysfs_is_count_name(const char *name);

void sysfs_attach_point(struct point *point, const struct binding *binding, struct spec *spec);
void sysfs_attach_detector(struct detector *detector, const struct binding *binding,
                           struct spec *spec);
