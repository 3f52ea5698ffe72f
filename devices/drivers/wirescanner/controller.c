/* A wire scanner's controller, which sends its state unasked and answers nothing. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"
#include "devices/drivers/list.h"
#include "devices/drivers/wirescanner/scanner.h"
#include "proto/text/number.h"

struct file *scanner_file(const struct scanner *scanner, const struct tag_field *field)
{
    return scanner->files[field - scanner->profile->fields];
}

int scanner_send(const struct scanner *scanner, const struct tag_field *field,
                 const struct value *value, enum link_class class, struct failure *failure)
{
    struct buffer frame = {0};

    if (controller_check_online(scanner->controller, failure))
        return failure->code;

    const int error = tag_add_command(scanner->profile, field, value, &frame, failure);
    if (!error)
        link_send(scanner->controller->link, &(struct link_message){frame.data, frame.length, class,
                                                                    .owner = scanner->controller});
    buffer_free(&frame);
    return error;
}

static int send_written(struct tag_sender *sender, const struct tag_field *field,
                        struct request *request)
{
    return scanner_send(CONTAINER_OF(sender, struct scanner, sender), field, &request->value,
                        LINK_COMMAND, &request->failure);
}

/* The roles, as bits, that a tag brings; with NULL, all that a round needs. */
static unsigned roles_of(const struct tag_profile *profile, const struct tag *tag)
{
    unsigned roles = 0;

    for (enum wire_role role = 0; role < WIRE_DEADBAND; role++) {
        const struct tag_field *field = profile->roles[role].field;

        if (field && (!tag || field->tag == tag))
            roles |= 1U << role;
    }
    return roles;
}

static void fall_silent(void *owner)
{
    const struct scanner *scanner = owner;
    const struct number_text seconds = number_format(controller_timeout(scanner->controller));

    for (enum wire_role role = 0; role < WIRE_DEADBAND; role++) {
        if (scanner->awaited >> role & 1) {
            controller_drop(scanner->controller, "no good packet with the tag '%.64s' within %s s",
                            scanner->profile->roles[role].field->tag->name, seconds.text);
            return;
        }
    }
    controller_drop(scanner->controller, "no good packet within %s s", seconds.text);
}

static void begin_round(struct scanner *scanner)
{
    scanner->awaited = roles_of(scanner->profile, NULL);
    timer_start(&scanner->silence, controller_timeout(scanner->controller), fall_silent, scanner);
}

static void expire_status(const struct scanner *scanner)
{
    const struct tag_profile *profile = scanner->profile;
    const double oldest = clock_now() - controller_timeout(scanner->controller);

    for (size_t i = 0; i < profile->field_count; i++) {
        const struct tag *tag = profile->fields[i].tag;

        if (tag->group == TAG_STATUS && scanner->heard_at[tag - profile->tags] < oldest &&
            !roles_of(profile, tag))
            publish_failure(scanner->files[i], ETIMEDOUT);
    }
}

static void end_round(struct scanner *scanner)
{
    begin_round(scanner);
    expire_status(scanner);
    if (!scanner->controller->online)
        controller_ready(scanner->controller);
    if (scanner->wire)
        wire_take_round(scanner->wire);
}

static void take_packet(void *owner, const struct tag *tag, const struct tagged_packet *packet)
{
    struct scanner *scanner = owner;
    const struct tag_profile *profile = scanner->profile;
    bool usable = true;

    for (size_t i = 0; i < profile->field_count; i++) {
        struct value value;

        if (profile->fields[i].tag != tag)
            continue;
        if (tag_field_get(profile, &profile->fields[i], packet, &value)) {
            publish(scanner->files[i], value);
        } else {
            publish_failure(scanner->files[i], EIO);
            usable = false;
        }
    }
    scanner->heard_at[tag - profile->tags] = clock_now();
    if (usable)
        scanner->awaited &= ~roles_of(profile, tag);
    if (scanner->awaited == 0)
        end_round(scanner);
}

static size_t take_bytes(struct controller *controller, const uint8_t *bytes, size_t length)
{
    struct scanner *scanner = controller->session;

    tag_receive(&scanner->receiver, &scanner->decoder, bytes, length, scanner);
    return length;
}

/* There is nothing to say: it is online once a whole round has been heard. */
static void greet(struct controller *controller)
{
    struct scanner *scanner = controller->session;

    slip_reset(&scanner->decoder);
    for (size_t i = 0; i < scanner->profile->tag_count; i++)
        scanner->heard_at[i] = clock_now();
    begin_round(scanner);
}

static void down(struct controller *controller)
{
    struct scanner *scanner = controller->session;

    timer_stop(&scanner->silence);
    for (size_t i = 0; i < scanner->profile->field_count; i++) {
        if (scanner->profile->fields[i].tag->group != TAG_COMMAND)
            publish_failure(scanner->files[i], EHOSTDOWN);
    }
    if (scanner->wire)
        wire_go_offline(scanner->wire);
}

/* As files, these would get round the actuator's limits and locks. */
static bool moves_the_wire(const struct tag_profile *profile, const struct tag_field *field)
{
    for (enum wire_role role = WIRE_SETPOINT; role < WIRE_ROLES; role++) {
        if (profile->roles[role].field == field)
            return true;
    }
    return false;
}

static void add_files(struct scanner *scanner, struct spec *spec)
{
    struct device *device = scanner->controller->device;

    for (size_t i = 0; i < scanner->profile->field_count; i++) {
        const struct tag_field *field = &scanner->profile->fields[i];
        const char *folder = field->tag->group == TAG_CONFIG ? "config" : NULL;

        if (moves_the_wire(scanner->profile, field))
            continue;
        if (!folder && (device_file(device, field->name) || strcmp(field->name, "config") == 0))
            spec_error(spec, "profile", "profile: every controller has a '%s': choose another name",
                       field->name);
        scanner->files[i] = part_add(device, folder, &field->part, &scanner->sender)->files;
    }
}

static void stop(void *owner)
{
    struct scanner *scanner = owner;

    timer_stop(&scanner->silence);
    slip_reset(&scanner->decoder);
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {.stop = stop, .destroy = free};
    struct scanner *scanner = memory_new(1, sizeof *scanner);

    scanner->sender.send = send_written;
    scanner->receiver.take = take_packet;
    scanner->controller = controller;
    controller->session = scanner;
    part_add(controller->device, NULL, &PART, scanner);
    tag_receiver_add(&scanner->receiver, spec, controller->device, NULL);
    scanner->profile = scanner->receiver.profile;
    if (scanner->profile)
        add_files(scanner, spec);
}

static const struct protocol PROTOCOL = {
    .defaults.line = {.baud = 57600, .data_bits = 8, .parity = 'N', .stop_bits = 1},
    .attach = attach,
    .greet = greet,
    .down = down,
    .unasked = take_bytes,
};

const struct driver WIRESCANNER_DRIVER = {
    .name = "wirescanner",
    .protocol = &PROTOCOL,
    .attach_axis = wire_attach,
    .attach_point = scanner_attach_point,
};
