/*
 * The panel's commands, as writes. A panel has no stop but a new setpoint, so an action interrupts
 * the one that the same panel has under way on that device, and begins once the device is at rest.
 */
#include <stdlib.h>

#include "devices/core/beamline.h"
#include "devices/tagged/payload.h"
#include "fs/serve/panel/server.h"

static void advance(struct panel_order *order);

static size_t order_count(const struct panel_client *client)
{
    return client->server->receiver.profile->field_count;
}

static bool has_flag(const struct file *file, unsigned flag)
{
    return file_attribute(file)->flags & flag;
}

static void errand_ended(void *owner, const struct failure *failure)
{
    struct panel_order *order = owner;

    if (failure && !order->interrupted) {
        struct failure told = *failure;

        failure_about(&told, file_device(order->file)->name);
        publish_text(&order->client->server->files[PANEL_ERROR], told.text);
    }
    order->errand = NULL;
    advance(order);
}

static void advance(struct panel_order *order)
{
    const struct caller *caller = &order->client->session->caller;

    if (order->errand || !order->waiting)
        return;

    struct file *wait = order->awaits_rest ? device_file(file_device(order->file), "wait") : NULL;
    order->awaits_rest = false;
    order->interrupted = wait != NULL;
    if (wait) {
        order->errand = errand_read(caller, wait, errand_ended, order);
        return;
    }

    char *text = order->waiting;
    order->waiting = NULL;
    order->errand = errand_write(caller, order->file, text, errand_ended, order);
    free(text);
}

static void forget_waiting(struct panel_order *order)
{
    free(order->waiting);
    order->waiting = NULL;
}

/* Returns true if the device may still be coming to rest. */
static bool interrupt_actions(struct panel_client *client, const struct device *device)
{
    bool any = false;

    for (size_t i = 0; i < order_count(client); i++) {
        struct panel_order *order = &client->orders[i];

        if (!order->errand || file_device(order->file) != device ||
            !has_flag(order->file, ATTR_PARKS))
            continue;
        forget_waiting(order);
        order->interrupted = true;
        errand_interrupt(order->errand);
        any = true;
    }
    return any;
}

/* The caller frees the text. */
static char *text_to_write(const struct panel_mapping *mapping, const struct tag_field *field,
                           const struct value *value)
{
    const struct unit_text unit =
        attribute_unit(file_attribute(mapping->file), device_units(file_device(mapping->file)));
    struct buffer text = {0};

    if (*value_text(&mapping->fixed))
        return text_copy(value_text(&mapping->fixed));
    attribute_render(&field->row, value, &text);
    if (unit.text[0] && *field->units)
        buffer_printf(&text, " %s", field->units);
    return text.data ? text.data : text_copy("");
}

static void place_order(struct panel_client *client, size_t index, const struct value *value)
{
    const struct panel_mapping *mapping = &client->server->mappings[index];
    struct panel_order *order = &client->orders[index];
    const bool must_wait = has_flag(mapping->file, ATTR_PARKS | ATTR_STOP) &&
                           interrupt_actions(client, file_device(mapping->file));

    forget_waiting(order);
    order->client = client;
    order->file = mapping->file;
    order->awaits_rest = must_wait && !has_flag(mapping->file, ATTR_STOP);
    order->waiting =
        text_to_write(mapping, &client->server->receiver.profile->fields[index], value);
    advance(order);
}

void panel_take_command(void *owner, const struct tag *tag, const struct tagged_packet *packet)
{
    struct panel_client *client = owner;
    const struct tag_receiver *receiver = &client->server->receiver;
    const struct tag_field *field = receiver->profile->fields;
    struct value value = {0};
    struct failure failure = {0};

    while (field->tag != tag)
        field++;

    const size_t index = (size_t)(field - receiver->profile->fields);
    if (!client->server->mappings[index].given)
        failure_set(&failure, EPERM, "the section has no take.%s", field->name);
    else if (!tag_field_get(receiver->profile, field, packet, &value))
        failure_set(&failure, EINVAL, "%s came with no finite number", field->name);
    else if (field->row.type != TYPE_TRIGGER || value.number != 0)
        place_order(client, index, &value);
    if (failure.code)
        tag_reject(receiver, &failure);
    value_release(&value);
}

void panel_call_off(struct panel_client *client)
{
    for (size_t i = 0; i < order_count(client); i++)
        forget_waiting(&client->orders[i]);
}

/* As with a caller that dies, what the panel was waiting for is halted. */
void panel_drop_commands(struct panel_client *client)
{
    panel_call_off(client);
    for (size_t i = 0; i < order_count(client); i++) {
        errand_forget(client->orders[i].errand);
        if (client->orders[i].errand && beamline_is_running())
            errand_interrupt(client->orders[i].errand);
    }
}
