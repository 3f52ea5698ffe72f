#include "proto/link/network.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    MAPPED_PREFIX_BYTES = 12,
    ADDRESS_BITS = 128
};

static struct in6_addr as_ipv6(const void *address)
{
    const struct sockaddr_in *ipv4 = address;
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    if (ipv4->sin_family == AF_INET6)
        return ((const struct sockaddr_in6 *)address)->sin6_addr;
    memcpy(&mapped.s6_addr[MAPPED_PREFIX_BYTES], &ipv4->sin_addr, sizeof ipv4->sin_addr);
    return mapped;
}

static int look_up(const char *host, int port, struct addrinfo **found, struct failure *failure)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct in_addr dotted;

    /* The resolver would read 10.1 as 10.0.0.1. */
    if (host[strspn(host, "0123456789.")] == '\0' && inet_pton(AF_INET, host, &dotted) != 1)
        return fail(failure, EINVAL, "'%s' is not an IP address", host);

    const int status = getaddrinfo(host, number_format(port).text, &hints, found);
    if (status != 0)
        return fail(failure, EINVAL, "'%s' is not a known host: %s", host, gai_strerror(status));
    return 0;
}

static int add_network(struct network_list *list, const struct addrinfo *found, const char *bits,
                       struct failure *failure)
{
    const long width = found->ai_family == AF_INET ? 32 : ADDRESS_BITS;
    long prefix = width;

    if (bits && !number_parse_whole(bits, 0, width, &prefix))
        return fail(failure, EINVAL, "'/%s' is not a prefix length from 0 to %ld", bits, width);
    if (list->count == NETWORK_LIST_MAX)
        return fail(failure, EINVAL, "the list has over %d entries", NETWORK_LIST_MAX);
    list->networks = memory_grow(list->networks, list->count, sizeof *list->networks);
    list->networks[list->count++] = (struct network){
        .address = as_ipv6(found->ai_addr),
        .prefix_bits = (unsigned)(ADDRESS_BITS - width + prefix),
    };
    return 0;
}

static int parse_entry(char *entry, struct network_list *list, struct failure *failure)
{
    char *bits = entry;
    const char *host = strsep(&bits, "/");
    struct addrinfo *found = NULL;
    int error = look_up(host, 0, &found, failure);

    for (const struct addrinfo *each = found; each && !error; each = each->ai_next)
        error = add_network(list, each, bits, failure);
    if (found)
        freeaddrinfo(found);
    return error;
}

int network_list_parse(const char *text, struct network_list *list, struct failure *failure)
{
    struct words entries = words_split_at(text, " \t,");
    int error = 0;

    for (size_t i = 0; i < entries.count && !error; i++)
        error = parse_entry(entries.word[i], list, failure);
    words_free(&entries);
    return error;
}

static bool network_holds(const struct network *network, const struct in6_addr *address)
{
    for (unsigned bit = 0; bit < network->prefix_bits; bit++) {
        const unsigned difference = network->address.s6_addr[bit / 8] ^ address->s6_addr[bit / 8];

        if (difference & (0x80U >> (bit % 8)))
            return false;
    }
    return true;
}

bool network_list_holds(const struct network_list *list, const struct sockaddr_storage *address)
{
    const struct in6_addr wanted = as_ipv6(address);

    for (size_t i = 0; i < list->count; i++) {
        if (network_holds(&list->networks[i], &wanted))
            return true;
    }
    return false;
}

void network_list_free(struct network_list *list)
{
    free(list->networks);
    *list = (struct network_list){0};
}

const struct addrinfo *address_prefer(const struct addrinfo *addresses)
{
    while (addresses->ai_family != AF_INET && addresses->ai_next)
        addresses = addresses->ai_next;
    return addresses;
}

int address_resolve(const struct endpoint *endpoint, struct sockaddr_storage *address,
                    struct failure *failure)
{
    struct addrinfo *found = NULL;

    if (look_up(endpoint->name, endpoint->port, &found, failure) || !found)
        return failure_code(failure);

    const struct addrinfo *chosen = address_prefer(found);
    memset(address, 0, sizeof *address);
    memcpy(address, chosen->ai_addr, chosen->ai_addrlen);
    freeaddrinfo(found);
    return 0;
}

bool address_is_loopback(const struct sockaddr_storage *address)
{
    const struct in6_addr ipv6 = as_ipv6(address);

    if (IN6_IS_ADDR_V4MAPPED(&ipv6))
        return ipv6.s6_addr[MAPPED_PREFIX_BYTES] == IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(&ipv6);
}

struct address_text address_format(const struct sockaddr_storage *address)
{
    const struct in6_addr ipv6 = as_ipv6(address);
    struct address_text result;

    if (IN6_IS_ADDR_V4MAPPED(&ipv6))
        inet_ntop(AF_INET, &ipv6.s6_addr[MAPPED_PREFIX_BYTES], result.text, sizeof result.text);
    else
        inet_ntop(AF_INET6, &ipv6, result.text, sizeof result.text);
    return result;
}

int address_port(const struct sockaddr_storage *address)
{
    if (address->ss_family == AF_INET6)
        return ntohs(((const struct sockaddr_in6 *)address)->sin6_port);
    return ntohs(((const struct sockaddr_in *)address)->sin_port);
}
