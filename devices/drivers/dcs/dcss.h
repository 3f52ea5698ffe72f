/* What the two files of the driver dcss share. */
#pragma once

#include "devices/drivers/dcs/remote.h"

/* What DCSS has said of its devices and hardware servers since the login. */
struct catalogue {
    struct remote *remote;
    const struct file *discover;
    const struct file *prefix;
    struct buffer offline_servers; /* each name between spaces */
};

/* At a login: no device is there until DCSS has described it. */
void catalogue_begin(struct catalogue *catalogue);

/* Takes a configure message. True if the items need not see it. */
bool catalogue_take(struct catalogue *catalogue, const struct dcs_message *message);
