/* An amplifier behind a SCIPE server: one actuator for each of the SR570's registers. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/amplifier/amplifier_driver.h"
#include "devices/drivers/scipe/client.h"
#include "proto/text/number.h"

struct member {
    struct scipe_object object;
    struct scipe_amplifier *family;
    char name[SCIPE_NAME_MAX + 1];
};

struct scipe_amplifier {
    struct amplifier *amplifier;
    struct member members[SR570_REGISTER_COUNT];
    struct sr570_settings reading;
    const struct sr570_command *unsent;
    size_t unsent_count;
};

static void send_next_command(struct scipe_amplifier *self);
static void read_from(struct scipe_amplifier *self, enum sr570_register target);

static void take_acceptance(void *owner, const struct link_reply *raw)
{
    const struct member *member = owner;
    struct failure failure;

    if (scipe_expect_ok(&member->object, raw, &failure))
        amplifier_written(member->family->amplifier, &failure);
    else
        send_next_command(member->family);
}

static void send_next_command(struct scipe_amplifier *self)
{
    if (self->unsent_count == 0) {
        amplifier_written(self->amplifier, NULL);
        return;
    }

    const struct sr570_command *command = self->unsent++;
    const double code = command->code;
    self->unsent_count--;
    scipe_send(&self->members[command->target].object, LINK_COMMAND, "movenow", &code, 1,
               take_acceptance);
}

static void write_commands(void *hardware, const struct sr570_command *commands, size_t count)
{
    struct scipe_amplifier *self = hardware;

    self->unsent = commands;
    self->unsent_count = count;
    send_next_command(self);
}

static int expect_code(const struct member *member, const struct sr570_register_facts *facts,
                       const struct link_reply *raw, int *code, struct failure *failure)
{
    struct value value;

    if (scipe_expect_numbers(&member->object, raw, &value, failure))
        return failure->code;

    const double number = value_number(&value);
    value_release(&value);
    if (number != floor(number) || number < facts->least || number > facts->most)
        return fail(failure, EIO, "%s is at %s, which is not a whole number from %d to %d",
                    member->name, number_format(number).text, facts->least, facts->most);
    *code = (int)number;
    return 0;
}

static void take_position(void *owner, const struct link_reply *raw)
{
    const struct member *member = owner;
    struct scipe_amplifier *self = member->family;
    const enum sr570_register target = (enum sr570_register)(member - self->members);
    struct failure failure;

    if (expect_code(member, &SR570_REGISTERS[target], raw, &self->reading.code[target], &failure))
        amplifier_lost(self->amplifier, &failure);
    else
        read_from(self, target + 1);
}

static void read_from(struct scipe_amplifier *self, enum sr570_register target)
{
    if (target == SR570_CLEAR_OVERLOAD)
        amplifier_report(self->amplifier, &self->reading);
    else
        scipe_send(&self->members[target].object, LINK_POLL, "position", NULL, 0, take_position);
}

static void read_settings(void *hardware)
{
    read_from(hardware, 0);
}

static void stop(void *owner)
{
    struct scipe_amplifier *self = owner;

    for (size_t i = 0; i < SR570_REGISTER_COUNT; i++)
        scipe_object_stop(&self->members[i].object);
}

void scipe_attach_amplifier(struct amplifier *amplifier, const struct binding *binding,
                            struct spec *spec)
{
    static const struct part_type PART = {.stop = stop, .destroy = free};
    static const struct amplifier_driver DRIVER = {.write = write_commands, .read = read_settings};
    const size_t room =
        SCIPE_NAME_MAX - strlen(SR570_REGISTERS[SR570_OFFSET_UNCALIBRATED].scipe_suffix);
    struct scipe_object stem;

    if (!scipe_object_bind(&stem, binding, spec))
        return;
    if (strlen(stem.name) > room) {
        spec_abandon(spec, "address", "an amplifier's SCIPE name has at most %zu characters", room);
        return;
    }

    struct scipe_amplifier *self = memory_new(1, sizeof *self);
    self->amplifier = amplifier;
    for (size_t i = 0; i < SR570_REGISTER_COUNT; i++) {
        struct member *member = &self->members[i];

        snprintf(member->name, sizeof member->name, "%s%s", stem.name,
                 SR570_REGISTERS[i].scipe_suffix);
        member->object = stem;
        member->object.name = member->name;
        member->family = self;
    }
    part_add(binding->device, NULL, &PART, self);
    amplifier_attach(amplifier, &DRIVER, self);
}
