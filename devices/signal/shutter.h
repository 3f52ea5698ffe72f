/* Shutters and filters, as other devices see them. Closing is never refused while online. */
#pragma once

#include "devices/signal/signal.h"

/* Exclusive use. Others may still close the shutter, and the holder is then told. */
struct shutter_claim {
    const char *holder; /* the name of a device */
    void (*closed)(void *owner, const struct failure *why);
    void *owner;
};

/* Whether it could be opened now, by the holder of `claim` or, with NULL, by anyone. */
int shutter_check_open(const struct signal *shutter, const struct shutter_claim *claim,
                       struct failure *failure);

/* Starts it moving: wait on its activity. A close that fails for being offline is sent later. */
int shutter_command(struct signal *shutter, bool open, const struct shutter_claim *claim,
                    struct failure *failure);

/* NULL gives it up. */
void shutter_set_claim(struct signal *shutter, const struct shutter_claim *claim);

/* The seconds that it takes to move. 0 for NULL. */
double shutter_delay(const struct signal *shutter);
