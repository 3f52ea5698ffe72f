/* What every device of a remote has: a name there, and answers that are owed. */
#include <string.h>

#include "devices/dcs/describe.h"
#include "devices/drivers/dcs/remote.h"
#include "proto/text/number.h"

struct item *item_at(struct list_node *node)
{
    return CONTAINER_OF(node, struct item, node);
}

struct item *item_find(const struct remote *remote, const char *name)
{
    LIST_EACH (node, &remote->items) {
        if (item_at(node)->type && strcmp(item_at(node)->name, name) == 0)
            return item_at(node);
    }
    return NULL;
}

/* A hardware server is told the address once, and then uses the device's own name. */
bool item_bind(struct item *item, const struct item_kind *kind, enum dcs_type type,
               const struct binding *binding, struct spec *spec)
{
    struct remote *remote = binding->controller->session;
    const bool by_own_name = remote->dialect->keeps_database;
    const char *name = by_own_name ? binding->device->name : binding->address;
    const struct item *other = type ? item_find(remote, name) : NULL;

    *item = (struct item){
        .remote = remote, .kind = kind, .device = binding->device, .name = name, .type = type};
    item->missed_greeting = remote->connected && !beamline_is_running();
    if (!dcs_name_is_valid(name))
        spec_abandon(spec, by_own_name ? NULL : "address",
                     "a DCS name is one plain word of at most %d characters", DCS_NAME_MAX);
    else if (*text_skip_words(binding->address, 1))
        spec_abandon(spec, "address", "the address is one word");
    else if (other)
        spec_abandon(spec, "address", "%s already stands for %s", other->device->name, name);
    else
        list_append(&remote->items, &item->node);
    return !spec->abandoned;
}

void item_stop(void *owner)
{
    struct item *item = owner;

    timer_stop(&item->deadline);
    list_remove(&item->node);
}

void item_set_absence(struct item *item, const struct failure *why)
{
    item->absence.code = 0;
    if (why) {
        item->absence = *why;
        timer_stop(&item->deadline);
        item->kind->forget(item);
    }
    if (item->kind->wake)
        item->kind->wake(item);
}

static void give_up(void *owner)
{
    const struct item *item = owner;
    struct controller *controller = item->remote->controller;

    controller_drop(controller, "no reply about %s within %s s", item->name,
                    number_format(controller_timeout(controller)).text);
}

void item_await_answer(struct item *item)
{
    timer_start(&item->deadline, controller_timeout(item->remote->controller), give_up, item);
}

int item_judge(const struct item *item, const char *status, struct failure *failure)
{
    const int code = dcs_status_code(status);

    if (code == 0)
        return 0;
    return fail(failure, code, "%s answered for %s: %.120s", item->remote->controller->device->name,
                item->name, *status ? status : "no status");
}

int item_describe(struct item *item, struct dcs_entry *entry, struct failure *failure)
{
    if (!item->type || !dcs_entry_of(item->device, 0, entry))
        return fail(failure, ENOTSUP, "DCS has nothing like %s", item->name);
    entry->type = item->type;
    if (!item->kind->describe || !item->kind->describe(item, entry, failure))
        return 0;
    dcs_entry_free(entry);
    return failure_code(failure);
}
