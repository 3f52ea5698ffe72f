/* An intrusive doubly linked list. A zeroed node is unlinked and a zeroed list is empty. */
#pragma once

#include <stdbool.h>

#include "proto/text/memory.h"

struct list_node {
    struct list_node *previous;
    struct list_node *next;
    struct list *list;
};

struct list {
    struct list_node *first;
    struct list_node *last;
};

/* The body may remove `node` itself, but no other member. */
#define LIST_EACH(node, members)                                                                   \
    for (struct list_node *node = (members)->first, *node##_next = node ? node->next : NULL; node; \
         node = node##_next, node##_next = node ? node->next : NULL)

void list_append(struct list *list, struct list_node *node);
void list_prepend(struct list *list, struct list_node *node);
void list_insert_after(struct list_node *member, struct list_node *node);

/* Harmless for a node that is in no list. */
void list_remove(struct list_node *node);

/* Removes and returns the first node, or NULL. */
struct list_node *list_pop(struct list *list);

/* Moves every member of `from` to the end of `to`. */
void list_take_all(struct list *to, struct list *from);

static inline bool list_empty(const struct list *list)
{
    return !list->first;
}

static inline bool list_linked(const struct list_node *node)
{
    return node->list != NULL;
}
