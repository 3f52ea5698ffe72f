/* What the panel is sent: in each round all of the status, and one tag of the configuration. */
#include <math.h>
#include <strings.h>

#include "devices/core/access.h"
#include "devices/tagged/payload.h"
#include "fs/serve/panel/server.h"
#include "proto/text/units.h"

/* With a start and a stop bit. */
static const double BITS_PER_BYTE = 10;

bool panel_convert(double *number, const struct file *file, const struct tag_field *field)
{
    const struct unit_text unit =
        attribute_unit(file_attribute(file), device_units(file_device(file)));

    return !unit.text[0] || !*field->units || units_convert(number, unit.text, field->units);
}

/* The index of `text` among the words, or their count. */
static size_t find_word(const struct words *words, const char *text)
{
    size_t index = 0;

    while (index < words->count && strcasecmp(words->word[index], text) != 0)
        index++;
    return index;
}

static bool convert_numbers(const struct file *file, const struct tag_field *field,
                            struct value *value)
{
    size_t count = 0;
    const double *source = file_array(file, &count);
    double numbers[ATTRIBUTE_NUMBERS_MAX];

    if (count != field->count)
        return false;
    for (size_t i = 0; i < count; i++) {
        numbers[i] = source[i];
        if (!panel_convert(&numbers[i], file, field))
            return false;
    }
    *value = value_of_numbers(numbers, count);
    return true;
}

static bool convert(const struct panel_mapping *mapping, const struct tag_field *field,
                    const char *text, struct value *value)
{
    const bool is_word =
        file_attribute(mapping->file)->choices || file_value(mapping->file).form == VALUE_TEXT;
    const size_t choice = find_word(&field->choices, text);

    if (mapping->words.count > 0)
        *value = value_of_number(find_word(&mapping->words, text) < mapping->words.count);
    else if (field->type == TAGGED_TEXT)
        *value = value_of_text(text);
    else if (field->choices.count > 0 && is_word)
        *value = value_of_number(choice < field->choices.count ? (double)choice : 0);
    else
        return convert_numbers(mapping->file, field, value);
    return true;
}

static int read_field(const struct panel_client *client, size_t index, struct value *value,
                      struct failure *failure)
{
    const struct panel_mapping *mapping = &client->server->mappings[index];
    const struct tag_field *field = &client->server->receiver.profile->fields[index];
    struct buffer text = {0};

    if (!mapping->file) {
        *value = value_copy(&mapping->fixed);
        return 0;
    }
    if (mapping->file->error)
        return fail(failure, mapping->file->error, "its file cannot be read");
    if (access_check(&client->session->caller, mapping->file, ATTR_READ, failure))
        return failure->code;
    file_render(mapping->file, &text);

    const bool fits = convert(mapping, field, buffer_text(&text), value);
    buffer_free(&text);
    return fits ? 0 : fail(failure, EINVAL, "its file has other units, or more or fewer numbers");
}

static int put_field(const struct panel_client *client, size_t index, struct buffer *payload)
{
    const struct tag_profile *profile = client->server->receiver.profile;
    struct value value = {0};
    struct failure failure;
    const int error = read_field(client, index, &value, &failure) ||
                      tag_field_put(profile, &profile->fields[index], &value, payload, &failure);

    value_release(&value);
    if (!error)
        return 0;
    failure_set(&failure, failure.code, "%s is not sent: %s", profile->fields[index].name,
                failure.text);
    publish_text(&client->server->files[PANEL_ERROR], failure.text);
    return failure.code;
}

/* A tag with an unreadable file is left out: a stale value must not look fresh. */
static void add_tag(const struct panel_client *client, const struct tag *tag, struct buffer *out)
{
    const struct tag_profile *profile = client->server->receiver.profile;
    struct buffer payload = {0};
    bool whole = true;

    for (size_t i = 0; whole && i < profile->field_count; i++) {
        if (profile->fields[i].tag == tag)
            whole = client->server->mappings[i].given && put_field(client, i, &payload) == 0;
    }
    if (whole)
        tag_add_frame(profile, tag, &payload, out);
    buffer_free(&payload);
}

static void add_round(struct panel_client *client, struct buffer *out)
{
    const struct tag_profile *profile = client->server->receiver.profile;

    for (size_t i = 0; i < profile->tag_count; i++) {
        if (profile->tags[i].group == TAG_STATUS)
            add_tag(client, &profile->tags[i], out);
    }

    const size_t status_length = out->length;
    for (size_t tried = 0; tried < profile->tag_count && out->length == status_length; tried++) {
        const struct tag *tag = &profile->tags[client->next_config];

        client->next_config = (client->next_config + 1) % profile->tag_count;
        if (tag->group == TAG_CONFIG)
            add_tag(client, tag, out);
    }
}

void panel_send_round(void *owner)
{
    struct panel_client *client = owner;
    const struct file *files = client->server->files;
    struct buffer round = {0};

    /* What waited behind a panel that is not reading would be old when it arrived. */
    if (session_backlog(client->session) == 0)
        add_round(client, &round);
    if (round.length > 0)
        session_send(client->session, round.data, round.length);

    const double busy = (double)round.length * BITS_PER_BYTE / file_number(&files[PANEL_BIT_RATE]);
    timer_start(&client->sending, fmax(file_number(&files[PANEL_PERIOD]), busy), panel_send_round,
                client);
    buffer_free(&round);
}
