#include "devices/instrument/item.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/log.h"
#include "proto/text/number.h"

enum {
    NUMBERS_MAX = 1024,
    SHOWN_MAX = 40
};

struct item *item_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct item, node);
}

bool item_is_listed(const struct item *item)
{
    return !(item->entry->rows[ROW_MAIN].flags & ATTR_UNLISTED);
}

char *item_command(const struct item *item, const char *command)
{
    struct buffer filled = {0};
    struct failure checked_before;

    template_fill(command, &item->filling, &filled, &checked_before);
    return filled.data;
}

/* The profile has no two files of one name, but labels from the configuration can bring that. */
static bool is_taken(const struct instrument *instrument, const struct entry *entry,
                     const char *folder)
{
    char *path = text_format("%s%s%s", folder, *folder ? "/" : "", entry->rows[ROW_MAIN].name);
    const bool taken =
        device_file(instrument->device, path) || device_file(instrument->device, folder);

    if (taken)
        log_warning("%s/%s is left out, because its name is taken", instrument->device->name, path);
    free(path);
    return taken;
}

static void add_item(struct instrument *instrument, struct spec *spec, const struct entry *entry,
                     const char *folder, struct filling filling)
{
    if (is_taken(instrument, entry, folder))
        return;

    struct item *item = memory_new(1, sizeof *item);
    *item = (struct item){
        .instrument = instrument, .entry = entry, .filling = filling, .read_at = -INFINITY};
    item->query = item_command(item, entry->read);
    item->condition = item_command(item, entry->when);
    list_append(&instrument->items, &item->node);
    if (!*folder)
        folder = NULL;

    struct part *part = spec ? spec_add_part(spec, instrument->device, folder, &entry->part, item)
                             : part_add(instrument->device, folder, &entry->part, item);
    item->files = part->files;
    if (entry->type == ENTRY_ARRAY && entry->part.count > ROW_AXIS)
        publish_numbers(&item->files[ROW_AXIS], (const double[]){0, 0, 0}, 3);
    if (!spec)
        part_restore(part);
}

static void add_repeated(struct instrument *instrument, struct spec *spec,
                         const struct entry *entry, const struct repeat *repeat)
{
    const struct words *labels = &repeat->each;

    for (size_t i = 0; i < instrument->repeat_count; i++) {
        if (strcmp(instrument->repeats[i].name, repeat->name) == 0)
            labels = &instrument->repeats[i].each;
    }
    for (size_t i = 0; i < labels->count; i++)
        add_item(instrument, spec, entry, repeat_folder(repeat, labels->word[i]).text,
                 (struct filling){.label = labels->word[i], .prefix = repeat->prefix});
}

void items_add(struct instrument *instrument, struct spec *spec)
{
    const struct profile *profile = instrument->profile;

    for (size_t e = 0; profile && e < profile->entry_count; e++) {
        const struct entry *entry = &profile->entries[e];

        if (entry->repeats.count == 0)
            add_item(instrument, spec, entry, entry->folder, (struct filling){0});
        for (size_t r = 0; r < entry->repeats.count; r++)
            add_repeated(instrument, spec, entry, profile_repeat(profile, entry->repeats.word[r]));
    }
    publish_text(&instrument->files[INSTRUMENT_PROFILE], profile ? profile->name : "none");
}

void items_remove(struct instrument *instrument)
{
    while (!list_empty(&instrument->items))
        part_remove(file_part(item_of(list_pop(&instrument->items))->files));
}

void item_free(void *owner)
{
    struct item *item = owner;

    free(item->query);
    free(item->condition);
    free(item->ramp);
    free(item);
}

void items_expire(struct instrument *instrument)
{
    LIST_EACH (node, &instrument->items)
        item_of(node)->read_at = -INFINITY;
}

void items_fail(struct instrument *instrument, int error)
{
    items_expire(instrument);
    LIST_EACH (node, &instrument->items)
        publish_failure(&item_of(node)->files[ROW_MAIN], error);
}

static int parse_number(const struct item *item, struct scpi_text text, double *number,
                        struct failure *failure)
{
    if (!scpi_parse_number(text, number))
        return fail(failure, EBADMSG, "it is not a number");
    if (!isfinite(*number))
        return fail(failure, EIO, "%s: the instrument reports %s (%.*s)",
                    file_path(item->files).text, isnan(*number) ? "no reading" : "an overflow",
                    (int)text.length, text.bytes);
    if (item->entry->factor != 1)
        *number = number_tidy(*number * item->entry->factor, *number * item->entry->factor);
    return 0;
}

static int parse_numbers(const struct item *item, struct scpi_text text, struct value *value,
                         struct failure *failure)
{
    struct scpi_text fields[NUMBERS_MAX];
    double numbers[NUMBERS_MAX];
    const size_t count = scpi_split(text, ",", fields, NUMBERS_MAX);

    if (count > NUMBERS_MAX)
        return fail(failure, EIO, "%s has over %d numbers: make it an array",
                    file_path(item->files).text, NUMBERS_MAX);
    for (size_t i = 0; i < count; i++) {
        if (parse_number(item, fields[i], &numbers[i], failure))
            return failure->code;
    }
    *value = value_of_numbers(numbers, count);
    return 0;
}

static bool parse_flag(struct scpi_text text, bool *flag)
{
    *flag = scpi_is_keyword(text, "1") || scpi_is_keyword(text, "ON");
    return *flag || scpi_is_keyword(text, "0") || scpi_is_keyword(text, "OFF");
}

static int parse_keyword(const struct entry *entry, struct scpi_text text, struct value *value,
                         struct failure *failure)
{
    bool flag = false;

    for (size_t i = 0; entry->keywords[i]; i++) {
        if (scpi_is_keyword(text, entry->keywords[i])) {
            *value = value_of_number((double)i);
            return 0;
        }
    }
    if (entry->type != ENTRY_FLAG || !parse_flag(text, &flag))
        return fail(failure, EBADMSG, "it is none of the choices");
    *value = value_of_number(flag);
    return 0;
}

static struct value parse_text(struct scpi_text text)
{
    struct buffer content = {0};

    scpi_add_unquoted(&content, text);
    text_make_printable(content.data);

    const struct value value = value_of_text(content.data);
    buffer_free(&content);
    return value;
}

static int parse_answer(const struct item *item, struct scpi_text answer, struct value *value,
                        struct failure *failure)
{
    const struct entry *entry = item->entry;
    struct scpi_text fields[PROFILE_FIELDS_MAX];

    if (answer.length > ATTRIBUTE_TEXT_MAX)
        return fail(failure, EBADMSG, "it is too long");
    if (entry->field > 0 && scpi_split(answer, ",", fields, PROFILE_FIELDS_MAX) < entry->field)
        return fail(failure, EBADMSG, "it has too few fields");
    if (entry->field > 0)
        answer = fields[entry->field - 1];
    switch (entry->type) {
    case ENTRY_NUMBERS:
        return parse_numbers(item, answer, value, failure);
    case ENTRY_FLAG:
    case ENTRY_CHOICE:
        return parse_keyword(entry, answer, value, failure);
    case ENTRY_TEXT:
        *value = parse_text(answer);
        return 0;
    default:
        return parse_number(item, answer, &value->number, failure);
    }
}

int item_take_answer(struct item *item, struct scpi_text answer, struct failure *failure)
{
    struct value value = {0};

    if (parse_answer(item, scpi_without_header(answer), &value, failure)) {
        item->read_at = -INFINITY;
        publish_failure(&item->files[ROW_MAIN], EIO);
        return failure->code;
    }
    item->read_at = clock_now();
    publish(&item->files[ROW_MAIN], value);
    return 0;
}

int item_check_condition(const struct item *item, struct scpi_text answer, struct failure *failure)
{
    const char *wanted = item->entry->when_reply;
    bool flag = false;

    answer = scpi_without_header(answer);
    if (scpi_is_keyword(answer, wanted) ||
        (parse_flag(answer, &flag) && strcmp(wanted, flag ? "1" : "0") == 0))
        return 0;
    return fail(failure, EIO, "%s is not valid now: %s gives %.*s, not %s",
                file_path(item->files).text, item->condition,
                (int)(answer.length < SHOWN_MAX ? answer.length : SHOWN_MAX), answer.bytes, wanted);
}

int item_add_value(const struct item *item, const struct value *value, struct buffer *out,
                   struct failure *failure)
{
    const struct entry *entry = item->entry;

    if (entry->type == ENTRY_TEXT) {
        /* Only an instrument with the whole SCPI syntax is sure to respect the quotes. */
        if (!item->instrument->profile->rooted && strpbrk(value_text(value), ";,\""))
            return fail(failure, EINVAL, "this instrument cannot take ; , or \" in a text");
        scpi_add_quoted(out, value_text(value));
    } else if (entry->type == ENTRY_FLAG || entry->type == ENTRY_CHOICE) {
        buffer_add_text(out, entry->keywords[(size_t)value->number]);
    } else if (entry->type != ENTRY_TRIGGER) {
        const double sent = value->number / entry->factor;

        if (!isfinite(sent))
            return fail(failure, ERANGE, "the number is too large");
        buffer_add_text(out,
                        number_format(entry->factor == 1 ? sent : number_tidy(sent, sent)).text);
    }
    return 0;
}
