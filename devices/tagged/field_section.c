/* The sections of a tag profile that describe one file each. */
#include <math.h>
#include <string.h>

#include "devices/core/keys.h"
#include "devices/tagged/payload.h"
#include "devices/tagged/sections.h"

enum {
    FIELD_NAME_MAX = 40
};

enum {
    KEY_TAG,
    KEY_TYPE,
    KEY_OFFSET,
    KEY_COUNT,
    KEY_BIT,
    KEY_SCALE,
    KEY_SIZE,
};

/* One byte each. They follow the types of the codec in TYPE_WORDS. */
enum {
    AS_FLAG = TAGGED_TEXT + 1,
    AS_TRIGGER
};

static const char *const TYPE_WORDS[] = {
    "uint8",   "uint16",  "uint32", "int8", "int16",   "int32",
    "float32", "float64", "text",   "flag", "trigger", NULL,
};

static const struct attribute FIELD_KEYS[] = {
    [KEY_TAG] = {.name = "tag", .type = TYPE_TEXT},
    [KEY_TYPE] = {"type", TYPE_CHOICE, .choices = TYPE_WORDS},
    [KEY_OFFSET] = {"offset", TYPE_INTEGER, .most = TAGGED_PAYLOAD_MAX - 1},
    [KEY_COUNT] = {"count", TYPE_INTEGER, .initial = 1, .least = 1, .most = ATTRIBUTE_NUMBERS_MAX},
    [KEY_BIT] = {"bit", TYPE_INTEGER, .initial = -1, .most = 31},
    [KEY_SCALE] = {"scale", TYPE_NUMBER, .initial = 1, .least = -1e15, .most = 1e15},
    [KEY_SIZE] = {"size", TYPE_INTEGER, .least = 1, .most = TAGGED_PAYLOAD_MAX},
    {.name = "units", .type = TYPE_TEXT},
    {.name = "choices", .type = TYPE_TEXT},
    {.name = "help", .type = TYPE_TEXT},
};

static const char *value_or(const struct spec *spec, const char *key, const char *otherwise)
{
    return spec_value(spec, key) ? spec_value(spec, key) : otherwise;
}

static void check_heading(const struct tag_profile *profile, struct spec *spec)
{
    const size_t length = strlen(spec->name);
    struct failure unused;

    if (length == 0 || length > FIELD_NAME_MAX ||
        strspn(spec->name, "abcdefghijklmnopqrstuvwxyz0123456789_") != length)
        spec_abandon(spec, NULL, "a name is 1 to %d lower-case letters, digits and underscores",
                     FIELD_NAME_MAX);
    else if (tag_field_require(profile, spec->name, &unused))
        spec_abandon(spec, NULL, "the name %s is taken by an earlier section", spec->name);
    if (profile->field_count == TAG_FIELDS_MAX)
        spec_abandon(spec, NULL, "a profile has at most %d files", TAG_FIELDS_MAX);
    if (!spec_find(spec, "tag") || !spec_find(spec, "type"))
        spec_abandon(spec, NULL, "%s needs a tag and a type", spec->name);
    if (strlen(value_or(spec, "tag", "")) > TAGGED_TAG_MAX)
        spec_abandon(spec, "tag", "tag: it is over %d bytes", TAGGED_TAG_MAX);
}

static void forbid(struct spec *spec, const char *key, bool forbidden, const char *why)
{
    if (forbidden && spec_find(spec, key))
        spec_abandon(spec, key, "%s: %s", key, why);
}

static void check_keys(struct spec *spec, enum tag_group group, const double *keys)
{
    const size_t type = (size_t)keys[KEY_TYPE];
    const bool is_whole = type < TAGGED_FLOAT32;
    const bool is_coded = spec_find(spec, "bit") || spec_find(spec, "choices");
    const double bits = is_whole ? 8 * (double)tagged_type_size((enum tagged_type)type) : 0;

    forbid(spec, "type", type == AS_TRIGGER && group != TAG_COMMAND, "only a command is a trigger");
    forbid(spec, "bit", keys[KEY_BIT] >= bits, "the type has no such bit");
    forbid(spec, "choices", !is_whole || keys[KEY_BIT] >= 0, "only a whole number has choices");
    forbid(spec, "count", type >= TAGGED_TEXT || is_coded || group == TAG_COMMAND,
           "only plain numbers from the controller come in runs");
    forbid(spec, "scale", type >= TAGGED_TEXT || is_coded, "only plain numbers are scaled");
    forbid(spec, "scale", fabs(keys[KEY_SCALE]) < 1e-15, "it cannot be zero");
}

static enum attribute_type type_of_file(const struct tag_field *field, size_t type)
{
    if (type == AS_TRIGGER)
        return TYPE_TRIGGER;
    if (type == AS_FLAG || field->bit >= 0)
        return TYPE_FLAG;
    if (type == TAGGED_TEXT)
        return TYPE_TEXT;
    if (field->choices.count > 0)
        return TYPE_CHOICE;
    if (field->count > 1)
        return TYPE_NUMBERS;
    return type < TAGGED_FLOAT32 && field->scale == 1 ? TYPE_INTEGER : TYPE_NUMBER;
}

static void describe_file(struct tag_field *field, size_t type)
{
    const bool is_command = field->tag->group == TAG_COMMAND;

    field->row = (struct attribute){
        .name = field->name,
        .type = type_of_file(field, type),
        .flags = is_command ? ATTR_ACTION | ATTR_STAFF : ATTR_READING,
        .unit = field->units,
        .help = field->help,
        .write = is_command ? tag_sender_write : NULL,
        .choices = field->choices.count > 0 ? (const char *const *)field->choices.word : NULL,
    };
    field->part = (struct part_type){.attributes = &field->row, .count = 1};
}

/* The two directions have separate tags. */
static struct tag *tag_for(struct tag_profile *profile, struct spec *spec, enum tag_group group)
{
    const char *name = spec_value(spec, "tag");

    for (size_t i = 0; i < profile->tag_count; i++) {
        struct tag *tag = &profile->tags[i];

        if (strcmp(tag->name, name) != 0 || (tag->group == TAG_COMMAND) != (group == TAG_COMMAND))
            continue;
        if (group == TAG_COMMAND)
            spec_error(spec, "tag", "tag: another command has it");
        else if (tag->group != group)
            spec_error(spec, "tag", "tag: it cannot be both status and config");
        return tag;
    }
    profile->tags[profile->tag_count] = (struct tag){.name = text_copy(name), .group = group};
    return &profile->tags[profile->tag_count++];
}

static void size_tag(const struct tag_profile *profile, struct spec *spec, struct tag *tag,
                     const struct tag_field *field, size_t size)
{
    const bool is_text = field->type == TAGGED_TEXT;
    const size_t end = field->offset + (is_text ? 1 : field->count * tagged_type_size(field->type));

    tag->has_text = tag->has_text || is_text;
    tag->size = tag->size > end ? tag->size : end;
    tag->size = tag->size > size ? tag->size : size;
    if (end > (size > 0 ? size : TAGGED_PAYLOAD_MAX)) {
        spec_error(spec, "size", "%s ends beyond its payload", field->name);
        return;
    }

    const size_t longest = tagged_longest_frame(tag->name, tag->size);
    if (tag->group == TAG_COMMAND && longest > profile->receive_size)
        spec_error(spec, NULL, "%s can take %zu bytes on the line, and receive_size is %zu",
                   field->name, longest, profile->receive_size);
}

void tag_field_read(struct tag_profile *profile, struct spec *spec, enum tag_group group)
{
    double keys[COUNT_OF(FIELD_KEYS)];
    bool given[COUNT_OF(FIELD_KEYS)];

    check_heading(profile, spec);
    spec_read_keys(spec, FIELD_KEYS, COUNT_OF(FIELD_KEYS), keys, given);
    if (!spec->abandoned)
        check_keys(spec, group, keys);
    if (spec->abandoned)
        return;

    const size_t type = (size_t)keys[KEY_TYPE];
    struct tag *tag = tag_for(profile, spec, group);
    struct tag_field *field = &profile->fields[profile->field_count++];
    *field = (struct tag_field){
        .name = text_copy(spec->name),
        .tag = tag,
        .type = type > TAGGED_TEXT ? TAGGED_UINT8 : (enum tagged_type)type,
        .offset = (size_t)keys[KEY_OFFSET],
        .count = (size_t)keys[KEY_COUNT],
        .bit = (int)keys[KEY_BIT],
        .scale = keys[KEY_SCALE],
        .units = text_copy(value_or(spec, "units", "")),
        .help = spec_find(spec, "help") ? text_copy(spec_value(spec, "help"))
                                        : text_format("the tag %s", tag->name),
        .choices = words_split(value_or(spec, "choices", "")),
    };
    if (field->choices.count > TAG_CHOICES_MAX) {
        spec_error(spec, "choices", "choices: there are more than %d", TAG_CHOICES_MAX);
        field->choices.word[TAG_CHOICES_MAX] = NULL;
    }
    describe_file(field, type);
    size_tag(profile, spec, tag, field, (size_t)keys[KEY_SIZE]);
}
