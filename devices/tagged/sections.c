/* A tag profile's file as a whole, and its sections [packets] and [wire]. */
#include "devices/tagged/sections.h"

#include <string.h>

#include "devices/core/keys.h"
#include "proto/text/number.h"

static void read_header(struct tag_profile *profile, struct spec *spec)
{
    static const char *const ORDER_WORDS[] = {"big", "little", NULL};
    static const struct attribute KEYS[] = {
        {"byte_order", TYPE_CHOICE, .choices = ORDER_WORDS},
        {"receive_size", TYPE_INTEGER, .initial = 64, .least = 8, .most = TAGGED_PAYLOAD_MAX},
    };
    double numbers[COUNT_OF(KEYS)];
    bool given[COUNT_OF(KEYS)];

    spec_read_keys(spec, KEYS, COUNT_OF(KEYS), numbers, given);
    profile->order = (enum byte_order)numbers[0];
    profile->receive_size = (size_t)numbers[1];
}

static const struct attribute WIRE_KEYS[] = {
    [WIRE_POSITION] = {.name = "position", .type = TYPE_TEXT},
    [WIRE_MOVING] = {.name = "moving", .type = TYPE_TEXT},
    [WIRE_LOWER_SWITCH] = {.name = "lower_switch", .type = TYPE_TEXT},
    [WIRE_UPPER_SWITCH] = {.name = "upper_switch", .type = TYPE_TEXT},
    [WIRE_FAULT] = {.name = "fault", .type = TYPE_TEXT},
    [WIRE_INHIBIT] = {.name = "inhibit", .type = TYPE_TEXT},
    [WIRE_DEADBAND] = {.name = "deadband", .type = TYPE_TEXT},
    [WIRE_SETPOINT] = {.name = "setpoint", .type = TYPE_TEXT},
    [WIRE_ENVELOPE_SCAN] = {.name = "envelope_scan", .type = TYPE_TEXT},
    [WIRE_STOP] = {.name = "stop", .type = TYPE_TEXT},
    [WIRE_ROLES] = {"still_time", TYPE_NUMBER, .unit = "s", .initial = 0.5, .least = 0.001,
                    .most = 60},
};

static bool is_condition(enum wire_role role)
{
    return role > WIRE_POSITION && role < WIRE_DEADBAND;
}

static int check_fit(enum wire_role role, const struct tag_field *field, struct failure *failure)
{
    const enum tag_group group = field->tag->group;
    const bool is_number = field->row.type == TYPE_NUMBER || field->row.type == TYPE_INTEGER;

    if (role > WIRE_SETPOINT && field->row.type != TYPE_TRIGGER)
        return fail(failure, EINVAL, "%s is not a [command] of type trigger", field->name);
    if (role == WIRE_SETPOINT && group != TAG_COMMAND)
        return fail(failure, EINVAL, "%s is not a [command]", field->name);
    if (role < WIRE_SETPOINT && group != TAG_STATUS &&
        (role != WIRE_DEADBAND || group != TAG_CONFIG))
        return fail(failure, EINVAL, "%s is not a [status]", field->name);
    if (role > WIRE_SETPOINT || is_number)
        return 0;
    if (!is_condition(role) || (field->row.type != TYPE_FLAG && field->row.type != TYPE_CHOICE))
        return fail(failure, EINVAL, "%s is not one number", field->name);
    return 0;
}

/* The text is "NAME", or for a condition on a choice "NAME WORD...". */
static int read_role(struct tag_profile *profile, enum wire_role role, const struct words *words,
                     struct failure *failure)
{
    const struct tag_field *field = tag_field_require(profile, words->word[0], failure);
    struct value choice;

    if (!field || check_fit(role, field, failure))
        return failure_code(failure);
    if (words->count > 1 && field->row.type != TYPE_CHOICE)
        return fail(failure, EINVAL, "%s has no choices, so no word can follow it", field->name);
    for (size_t i = 1; i < words->count; i++) {
        if (attribute_parse(&field->row, NULL, words->word[i], &choice, failure))
            return failure->code;
        profile->roles[role].choices |= UINT64_C(1) << (unsigned)choice.number;
    }
    profile->roles[role].field = field;
    return 0;
}

static void check_wire_units(const struct tag_profile *profile, struct spec *spec,
                             enum wire_role role)
{
    const struct tag_field *position = profile->roles[WIRE_POSITION].field;
    const struct tag_field *field = profile->roles[role].field;

    if (position && field && strcmp(field->units, position->units) != 0)
        spec_error(spec, WIRE_KEYS[role].name, "%s and %s differ in units: use scale", field->name,
                   position->name);
}

static void read_wire(struct tag_profile *profile, struct spec *spec)
{
    double numbers[COUNT_OF(WIRE_KEYS)];
    bool given[COUNT_OF(WIRE_KEYS)];

    spec_read_keys(spec, WIRE_KEYS, COUNT_OF(WIRE_KEYS), numbers, given);
    profile->still_time = numbers[WIRE_ROLES];
    for (enum wire_role role = 0; role < WIRE_ROLES; role++) {
        const char *key = WIRE_KEYS[role].name;
        const char *text = spec_value(spec, key);
        struct words words = words_split(text ? text : "");
        struct failure failure;

        if (!text && (role == WIRE_POSITION || role == WIRE_SETPOINT))
            spec_error(spec, NULL, "[wire] needs %s = NAME", key);
        if (words.count > 0 && !(role == WIRE_DEADBAND && number_parse(text, &profile->deadband)) &&
            read_role(profile, role, &words, &failure))
            spec_error(spec, key, "%s: %s", key, failure.text);
        words_free(&words);
    }
    if (profile->deadband < 0)
        spec_error(spec, "deadband", "deadband: it cannot be negative");
    check_wire_units(profile, spec, WIRE_SETPOINT);
    check_wire_units(profile, spec, WIRE_DEADBAND);
}

static void read_other(struct tag_profile *profile, struct spec *spec)
{
    static const char *const GROUP_WORDS[] = {"status", "config", "command"};
    struct suggestion suggestion = {.typed = spec->type};

    for (size_t group = 0; group < COUNT_OF(GROUP_WORDS); group++) {
        if (strcmp(spec->type, GROUP_WORDS[group]) == 0) {
            tag_field_read(profile, spec, (enum tag_group)group);
            return;
        }
        suggestion_offer(&suggestion, GROUP_WORDS[group]);
    }
    spec_error(spec, NULL,
               "a section is [packets], [wire], [status NAME], [config NAME] or [command NAME]%s",
               suggestion.text);
}

static bool is_section(const struct spec *spec, const char *type)
{
    return strcmp(spec->type, type) == 0 && !*spec->name;
}

/* The header bounds the commands, and [wire] names the fields, wherever each stands. */
void tag_profile_read(struct tag_profile *profile, const struct list *specs)
{
    read_header(profile, &(struct spec){0});
    LIST_EACH (node, specs) {
        if (is_section(spec_of(node), "packets"))
            read_header(profile, spec_of(node));
    }
    LIST_EACH (node, specs) {
        if (!is_section(spec_of(node), "packets") && !is_section(spec_of(node), "wire"))
            read_other(profile, spec_of(node));
    }
    LIST_EACH (node, specs) {
        if (is_section(spec_of(node), "wire"))
            read_wire(profile, spec_of(node));
    }
}
