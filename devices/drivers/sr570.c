/* The SRS SR570 current amplifier. It only listens, so nothing that is sent can be confirmed. */
#include <stdlib.h>

#include "devices/amplifier/amplifier_driver.h"
#include "devices/drivers/list.h"
#include "devices/drivers/tenant.h"

struct sr570 {
    struct controller *controller;
    struct amplifier *amplifier;
};

static void all_sent(void *owner, const struct link_reply *reply)
{
    const struct sr570 *self = owner;

    amplifier_written(self->amplifier, reply->failure);
}

static void write_commands(void *hardware, const struct sr570_command *commands, size_t count)
{
    struct sr570 *self = hardware;
    struct link *link = self->controller->link;

    for (size_t i = 0; i < count; i++) {
        struct buffer line = {0};

        sr570_add_command(&line, &commands[i]);
        link_send(link,
                  &(struct link_message){line.data, line.length, LINK_COMMAND, .owner = self});
        buffer_free(&line);
    }
    /* An empty message waits for the gap, in which the last command leaves the serial port. */
    link_send(link, &(struct link_message){.class = LINK_COMMAND, .done = all_sent, .owner = self});
}

static void attach_amplifier(struct amplifier *amplifier, const struct binding *binding,
                             struct spec *spec)
{
    static const struct part_type PART = {.destroy = free};
    static const struct amplifier_driver DRIVER = {.write = write_commands};

    if (!tenant_check_vacancy(binding, spec))
        return;

    struct sr570 *self = memory_new(1, sizeof *self);
    *self = (struct sr570){binding->controller, amplifier};
    part_add(binding->device, NULL, &PART, self);
    tenant_move_in(binding, self);
    amplifier_attach(amplifier, &DRIVER, self);
}

static const struct protocol PROTOCOL = {
    .defaults.line = {.baud = 9600, .data_bits = 8, .parity = 'N', .stop_bits = 2},
    .gap = 0.02, /* the longest command takes 14 ms at 9600 baud */
};

const struct driver SR570_DRIVER = {
    .name = "sr570",
    .protocol = &PROTOCOL,
    .attach_amplifier = attach_amplifier,
};
