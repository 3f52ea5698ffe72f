#include "proto/text/list.h"

static void insert(struct list *list, struct list_node *previous, struct list_node *node)
{
    node->list = list;
    node->previous = previous;
    node->next = previous ? previous->next : list->first;
    if (previous)
        previous->next = node;
    else
        list->first = node;
    if (node->next)
        node->next->previous = node;
    else
        list->last = node;
}

void list_append(struct list *list, struct list_node *node)
{
    insert(list, list->last, node);
}

void list_prepend(struct list *list, struct list_node *node)
{
    insert(list, NULL, node);
}

void list_insert_after(struct list_node *member, struct list_node *node)
{
    insert(member->list, member, node);
}

void list_remove(struct list_node *node)
{
    if (!node->list)
        return;
    if (node->previous)
        node->previous->next = node->next;
    else
        node->list->first = node->next;
    if (node->next)
        node->next->previous = node->previous;
    else
        node->list->last = node->previous;
    *node = (struct list_node){0};
}

struct list_node *list_pop(struct list *list)
{
    struct list_node *node = list->first;

    if (node)
        list_remove(node);
    return node;
}

void list_take_all(struct list *to, struct list *from)
{
    while (!list_empty(from))
        list_append(to, list_pop(from));
}
