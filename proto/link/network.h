/* IP addresses and lists of them. Names are looked up at once, so parse only at start-up. */
#pragma once

#include <netdb.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <sys/socket.h>

#include "proto/link/endpoint.h"

enum {
    NETWORK_LIST_MAX = 256
};

/* IPv4 networks are held in their IPv6-mapped form. */
struct network {
    struct in6_addr address;
    unsigned prefix_bits;
};

struct network_list {
    struct network *networks;
    size_t count;
};

struct address_text {
    char text[INET6_ADDRSTRLEN];
};

/* Takes addresses, ADDRESS/BITS and host names, separated by spaces or commas. */
int network_list_parse(const char *text, struct network_list *list, struct failure *failure);
bool network_list_holds(const struct network_list *list, const struct sockaddr_storage *address);
void network_list_free(struct network_list *list);

/* Laboratory hardware seldom listens on IPv6, so an IPv4 address wins when there are both. */
const struct addrinfo *address_prefer(const struct addrinfo *addresses);

int address_resolve(const struct endpoint *endpoint, struct sockaddr_storage *address,
                    struct failure *failure);
bool address_is_loopback(const struct sockaddr_storage *address);
struct address_text address_format(const struct sockaddr_storage *address);
int address_port(const struct sockaddr_storage *address);
