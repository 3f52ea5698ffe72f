#include "devices/dcs/switchboard.h"

#include <string.h>

static struct list sockets;

void switchboard_add(struct dcs_socket *socket)
{
    list_append(&sockets, &socket->node);
}

void switchboard_remove(struct dcs_socket *socket)
{
    list_remove(&socket->node);
}

const struct dcs_socket *switchboard_find(const char *name)
{
    LIST_EACH (node, &sockets) {
        const struct dcs_socket *socket = CONTAINER_OF(node, struct dcs_socket, node);

        if (strcmp(socket->name, name) == 0)
            return socket;
    }
    return NULL;
}
