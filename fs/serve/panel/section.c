/* [serve panel]: its files, what its keys map, and its sessions. */
#include <math.h>
#include <stdlib.h>

#include "devices/tagged/payload.h"
#include "fs/serve/doors.h"
#include "fs/serve/panel/server.h"

static void *open_client(void *owner, struct session *session)
{
    struct panel_server *server = owner;
    struct panel_client *client = memory_new(1, sizeof *client);

    client->server = server;
    client->session = session;
    list_append(&server->clients, &client->node);
    timer_start(&client->sending, 0, panel_send_round, client);
    return client;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct panel_client *client = state;

    tag_receive(&client->server->receiver, &client->decoder, bytes, length, client);
}

static void close_client(void *state)
{
    struct panel_client *client = state;

    panel_drop_commands(client);
    timer_stop(&client->sending);
    slip_reset(&client->decoder);
    list_remove(&client->node);
    free(client);
}

static const struct door_protocol PROTOCOL = {
    .name = "panel",
    .defaults.line = {.baud = 57600, .data_bits = 8, .parity = 'N', .stop_bits = 1},
    .open = open_client,
    .receive = receive,
    .close = close_client,
};

static const struct attribute SERVER_FILES[] = {
    [PANEL_PERIOD] = {"period", TYPE_NUMBER, ATTR_SETTING, "s",
                      "the least time between two rounds of status", .initial = 0.05,
                      .least = 0.001, .most = 60},
    [PANEL_BIT_RATE] = {"bit_rate", TYPE_NUMBER, ATTR_FIXED, "bit/s",
                        "the most that is sent; never above a serial line's baud rate",
                        .initial = 56000, .least = 50, .most = 1e8},
    [PANEL_ERROR] = {"error", TYPE_TEXT, ATTR_READ,
                     .help = "the last command that failed, or value that could not be sent"},
    {"send.*", TYPE_TEXT, ATTR_KEY,
     .help =
         "DEVICE/FILE [WORD...]: sent as this status or config; with words, 1 if it reads as one"},
    {"fixed.*", TYPE_TEXT, ATTR_KEY, .help = "a constant that is sent as this status or config"},
    {"take.*", TYPE_TEXT, ATTR_KEY,
     .help = "DEVICE/FILE [TEXT]: where this command is written; a trigger writes TEXT, or 1"},
};

/* Takes the file that the first word names. */
static int map_file(struct panel_mapping *mapping, const char *text, struct failure *failure)
{
    struct words words = words_split(text);

    mapping->file = file_require(words.count > 0 ? words.word[0] : "", failure);
    words_free(&words);
    if (!mapping->file)
        return failure_code(failure);
    part_hold(file_part(mapping->file));
    return 0;
}

static int check_units(const struct panel_mapping *mapping, const struct tag_field *field,
                       struct failure *failure)
{
    if (!panel_convert(&(double){1}, mapping->file, field))
        return fail(failure, EINVAL, "the file's units cannot be converted to %s", field->units);
    return 0;
}

static int map_send(struct panel_mapping *mapping, const struct tag_field *field, const char *text,
                    struct failure *failure)
{
    struct value choice;

    if (map_file(mapping, text, failure))
        return failure->code;

    const struct attribute *source = file_attribute(mapping->file);
    mapping->words = words_split(text_skip_words(text, 1));
    if (!attribute_is_published(source) || source->type == TYPE_BYTES)
        return fail(failure, EINVAL, "%s holds no value that could be followed", source->name);
    if (mapping->words.count > 0 && (field->type == TAGGED_TEXT || field->count > 1))
        return fail(failure, EINVAL, "words give 0 or 1, and %s is not one number", field->name);
    for (size_t i = 0; source->choices && i < mapping->words.count; i++) {
        if (attribute_parse(source, NULL, mapping->words.word[i], &choice, failure))
            return failure->code;
    }
    if (mapping->words.count > 0 || field->type == TAGGED_TEXT || field->choices.count > 0)
        return 0;
    if (!attribute_is_numeric(source))
        return fail(failure, EINVAL, "%s is not a number", source->name);
    return check_units(mapping, field, failure);
}

static int map_take(struct panel_mapping *mapping, const struct tag_field *field, const char *text,
                    struct failure *failure)
{
    if (map_file(mapping, text, failure))
        return failure->code;
    mapping->fixed = value_of_text(text_skip_words(text, 1));
    if (!(file_attribute(mapping->file)->flags & ATTR_WRITE))
        return fail(failure, EINVAL, "%s cannot be written", file_attribute(mapping->file)->name);
    if (*value_text(&mapping->fixed) && field->row.type != TYPE_TRIGGER)
        return fail(failure, EINVAL, "%s brings a value, so no text can follow", field->name);
    return check_units(mapping, field, failure);
}

static int map_fixed(struct panel_mapping *mapping, const struct tag_field *field, const char *text,
                     struct failure *failure)
{
    const struct measure measure = {.units = "", .dim = field->count};

    return attribute_parse(&field->row, &measure, text, &mapping->fixed, failure);
}

static const struct way {
    const char *prefix;
    bool for_commands;
    int (*map)(struct panel_mapping *mapping, const struct tag_field *field, const char *text,
               struct failure *failure);
} WAYS[] = {{"send.", false, map_send}, {"fixed.", false, map_fixed}, {"take.", true, map_take}};

static int map_entry(struct panel_server *server, const struct way *way,
                     const struct spec_entry *entry, struct failure *failure)
{
    const struct tag_profile *profile = server->receiver.profile;
    const struct tag_field *field =
        tag_field_require(profile, spec_entry_suffix(entry, way->prefix), failure);

    if (!field)
        return failure_code(failure);

    struct panel_mapping *mapping = &server->mappings[field - profile->fields];
    if ((field->tag->group == TAG_COMMAND) != way->for_commands)
        return fail(failure, EINVAL, "%s is %s", field->name,
                    way->for_commands ? "not a command" : "a command: write take.NAME");
    if (mapping->given)
        return fail(failure, EINVAL, "%s is already given", field->name);
    mapping->given = true;
    return way->map(mapping, field, entry->value, failure);
}

/* Zeros in the place of a missing field would pass for readings. */
static void check_whole_tags(const struct panel_server *server, struct spec *spec)
{
    const struct tag_profile *profile = server->receiver.profile;
    bool sent[TAG_FIELDS_MAX] = {0};

    for (size_t i = 0; i < profile->field_count; i++)
        sent[profile->fields[i].tag - profile->tags] |= server->mappings[i].given;
    for (size_t i = 0; i < profile->field_count; i++) {
        const struct tag_field *field = &profile->fields[i];

        if (sent[field->tag - profile->tags] && !server->mappings[i].given)
            spec_error(spec, NULL, "the tag %s also holds %s: add send.%s or fixed.%s",
                       field->tag->name, field->name, field->name, field->name);
    }
}

static void heed_baud_rate(const struct panel_server *server, const char *url)
{
    struct file *bit_rate = &server->files[PANEL_BIT_RATE];
    struct endpoint endpoint;
    struct failure reported;

    if (url && !endpoint_parse(url, &PROTOCOL.defaults, &endpoint, &reported) && endpoint.is_serial)
        publish_number(bit_rate, fmin(file_number(bit_rate), endpoint.line.baud));
}

static void resolve(void *owner, struct spec *spec)
{
    struct panel_server *server = owner;
    struct failure failure;

    if (!server->receiver.profile)
        return;
    for (size_t i = 0; i < spec->entry_count; i++) {
        const struct spec_entry *entry = &spec->entries[i];

        for (const struct way *way = WAYS; way < WAYS + COUNT_OF(WAYS); way++) {
            if (spec_entry_suffix(entry, way->prefix) && map_entry(server, way, entry, &failure))
                spec_error(spec, entry->key, "%s: %s", entry->key, failure.text);
        }
    }
    check_whole_tags(server, spec);
    heed_baud_rate(server, spec_value(spec, "link"));
    heed_baud_rate(server, spec_value(spec, "listen"));
}

/* After system/abort no waiting command may set things going again. */
static void halt(void *owner, const struct halt *halt)
{
    const struct panel_server *server = owner;

    (void)halt;
    LIST_EACH (node, &server->clients)
        panel_call_off(CONTAINER_OF(node, struct panel_client, node));
}

static void stop(void *owner)
{
    struct panel_server *server = owner;

    for (size_t i = 0; i < COUNT_OF(server->mappings); i++) {
        struct panel_mapping *mapping = &server->mappings[i];

        if (mapping->file)
            part_release(file_part(mapping->file));
        value_release(&mapping->fixed);
        words_free(&mapping->words);
    }
}

void panel_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(SERVER_FILES), .resolve = resolve,
                                          .halt = halt, .stop = stop, .destroy = free};
    struct panel_server *server = memory_new(1, sizeof *server);

    server->files = spec_add_part(spec, system_device(), folder, &PART, server)->files;
    server->receiver = (struct tag_receiver){.takes_commands = true, .take = panel_take_command};
    tag_receiver_add(&server->receiver, spec, system_device(), folder);
    door_add(spec, folder, &PROTOCOL, server);
}
