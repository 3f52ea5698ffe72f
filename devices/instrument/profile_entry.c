/* One [file PATH] section of a profile, and the table of files that it makes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/instrument/adjustment.h"
#include "devices/instrument/array.h"
#include "devices/instrument/profile_keys.h"
#include "devices/instrument/template.h"

/* clang-format off */
enum {
    TYPE, HELP, UNITS, READ, WRITE, LISTED, MERGE, TIMEOUT, DELAY, WHEN, WHEN_REPLY, FIELD, FACTOR,
    MIN, MAX, CHOICES, REMEMBER, RAMP, STEP, STEP_TIME, PREPARE, PREAMBLE, PREAMBLE_FIELDS, FORMAT,
    ORDER, MISSING, KEY_COUNT
};
/* clang-format on */

static const char *const TYPE_WORDS[] = {"number", "integer", "numbers", "flag", "choice",
                                         "text",   "trigger", "array",   NULL};
static const char *const FORMAT_WORDS[] = {"ascii", "int8",    "uint8",   "int16", "uint16",
                                           "int32", "float32", "float64", NULL};
static const char *const ORDER_WORDS[] = {"big", "little", NULL};
static const char *const PREAMBLE_WORDS[] = {"points", "xinc",  "xorig", "xref",
                                             "yinc",   "yorig", "yref",  NULL};

static const struct attribute KEYS[KEY_COUNT] = {
    [TYPE] = {"type", TYPE_CHOICE, .choices = TYPE_WORDS},
    [HELP] = {"help", .type = TYPE_TEXT},
    [UNITS] = {"units", .type = TYPE_TEXT},
    [READ] = {"read", .type = TYPE_TEXT},
    [WRITE] = {"write", TYPE_TEXT, .flags = ATTR_EMPTY_OK},
    [LISTED] = {"listed", TYPE_FLAG, .initial = 1},
    [MERGE] = {"merge", .type = TYPE_FLAG},
    [TIMEOUT] = {"timeout", TYPE_NUMBER, .unit = "s", .least = 0.001, .most = 3600},
    [DELAY] = {"delay", TYPE_NUMBER, .unit = "s", .most = 60},
    [WHEN] = {"when", .type = TYPE_TEXT},
    [WHEN_REPLY] = {"when_reply", .type = TYPE_TEXT},
    [FIELD] = {"field", TYPE_INTEGER, .least = 1, .most = PROFILE_FIELDS_MAX},
    [FACTOR] = {"factor", TYPE_NUMBER, .initial = 1},
    [MIN] = {"min", TYPE_NUMBER, .initial = -INFINITY},
    [MAX] = {"max", TYPE_NUMBER, .initial = INFINITY},
    [CHOICES] = {"choices", .type = TYPE_TEXT},
    [REMEMBER] = {"remember", .type = TYPE_FLAG},
    [RAMP] = {"ramp", .type = TYPE_FLAG},
    [STEP] = {"step", TYPE_NUMBER, .most = INFINITY},
    [STEP_TIME] = {"step_time", TYPE_NUMBER, .unit = "s", .initial = 0.1, .most = 3600},
    [PREPARE] = {"prepare", .type = TYPE_TEXT},
    [PREAMBLE] = {"preamble", .type = TYPE_TEXT},
    [PREAMBLE_FIELDS] = {"preamble_fields", .type = TYPE_TEXT},
    [FORMAT] = {"format", TYPE_CHOICE, .choices = FORMAT_WORDS},
    [ORDER] = {"byte_order", TYPE_CHOICE, .choices = ORDER_WORDS},
    [MISSING] = {"missing", TYPE_NUMBER, .initial = NAN},
};

static bool applies(size_t key, enum entry_type type)
{
    if (key >= PREPARE)
        return type == ENTRY_ARRAY;
    if (key == MIN || key == MAX || key >= RAMP)
        return type <= ENTRY_INTEGER;
    if (key == FACTOR)
        return type <= ENTRY_NUMBERS;
    if (key == CHOICES)
        return type == ENTRY_FLAG || type == ENTRY_CHOICE;
    if (key == FIELD || key == REMEMBER)
        return type <= ENTRY_TEXT && type != ENTRY_NUMBERS;
    if (key == WRITE || key == DELAY)
        return type != ENTRY_NUMBERS && type != ENTRY_ARRAY;
    if (key == LISTED || key == MERGE)
        return type <= ENTRY_TEXT;
    return type != ENTRY_TRIGGER || key <= HELP || key == TIMEOUT;
}

static enum entry_type type_of(const struct keys *keys)
{
    if (keys->given[TYPE])
        return (enum entry_type)keys->number[TYPE];
    if (keys->given[CHOICES])
        return ENTRY_CHOICE;
    if (!keys->given[READ] && *keys->text[WRITE] && !strstr(keys->text[WRITE], "{value}"))
        return ENTRY_TRIGGER;
    return ENTRY_NUMBER;
}

static void read_repeats(const struct profile *profile, struct spec *spec, struct entry *entry)
{
    entry->repeats = words_split_at(entry->folder, "{}, ");
    entry->folder = "";
    if (entry->repeats.count == 0)
        spec_abandon(spec, NULL, "the braces name no repeat");
    for (size_t i = 0; i < entry->repeats.count; i++) {
        if (!profile_repeat(profile, entry->repeats.word[i]))
            spec_abandon(spec, NULL, "there is no [repeat %.60s]", entry->repeats.word[i]);
    }
}

/* The heading is NAME, FOLDER/NAME or {REPEAT,...}/NAME. Returns the name. */
static const char *read_path(struct profile *profile, struct spec *spec, struct entry *entry)
{
    const char *slash = strchr(spec->name, '/');
    const char *name = slash ? slash + 1 : spec->name;

    entry->folder = profile_keep(
        profile, text_copy_length(spec->name, slash ? (size_t)(slash - spec->name) : 0));
    if (slash && spec->name[0] == '{' && slash[-1] == '}')
        read_repeats(profile, spec, entry);
    else if (slash && !profile_check_name(spec, entry->folder))
        spec->abandoned = true;
    if (!profile_check_name(spec, name))
        spec->abandoned = true;
    return profile_keep(profile, text_copy(name));
}

static void check_command(struct spec *spec, const struct entry *entry, const struct keys *keys,
                          size_t key)
{
    struct scpi_text fields[PROFILE_FIELDS_MAX];
    struct buffer filled = {0};
    struct failure failure;
    const struct filling filling = {
        .label = entry->repeats.count > 0 ? "" : NULL,
        .prefix = entry->repeats.count > 0 ? "" : NULL,
        .value = key == WRITE && entry->type != ENTRY_TRIGGER ? "" : NULL,
        .fields = fields,
        .field_count = key == WRITE && *entry->read ? PROFILE_FIELDS_MAX : 0,
    };

    for (size_t i = 0; i < PROFILE_FIELDS_MAX; i++)
        fields[i] = scpi_text_of("");
    if (template_fill(keys->text[key], &filling, &filled, &failure))
        spec_error(spec, KEYS[key].name, "%s: %s", KEYS[key].name, failure.text);
    buffer_free(&filled);
}

static void check_keys(struct spec *spec, const struct entry *entry, const struct keys *keys)
{
    static const size_t COMMANDS[] = {READ, WRITE, WHEN, PREPARE, PREAMBLE};
    static const size_t NEEDS[][2] = {
        {WHEN, READ},
        {WHEN_REPLY, WHEN},
        {FIELD, READ},
        {REMEMBER, WRITE},
        {RAMP, READ},
        {RAMP, WRITE},
        {STEP, RAMP},
        {STEP_TIME, RAMP},
        {DELAY, WRITE},
        {PREAMBLE, PREAMBLE_FIELDS},
        {PREAMBLE_FIELDS, PREAMBLE},
    };

    for (size_t key = 0; key < KEY_COUNT; key++) {
        if (keys->given[key] && !applies(key, entry->type))
            spec_error(spec, KEYS[key].name, "%s does not apply to the type %s", KEYS[key].name,
                       TYPE_WORDS[entry->type]);
    }
    for (size_t i = 0; i < COUNT_OF(NEEDS); i++) {
        if (keys->given[NEEDS[i][0]] && !keys->given[NEEDS[i][1]])
            spec_error(spec, KEYS[NEEDS[i][0]].name, "%s needs the key %s", KEYS[NEEDS[i][0]].name,
                       KEYS[NEEDS[i][1]].name);
    }
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        check_command(spec, entry, keys, COMMANDS[i]);
    if (!*entry->read && !*entry->write)
        spec_error(spec, NULL, "a file needs a read command, a write command or both");
    if (*entry->write && entry->type != ENTRY_TRIGGER && !strstr(entry->write, "{value}"))
        spec_error(spec, "write", "write: the command has no {value}");
    if (entry->type == ENTRY_TEXT && template_quotes_value(entry->write))
        spec_error(spec, "write",
                   "write: leave out the quotes round {value}, which brings its own");
    if (keys->number[MIN] >= keys->number[MAX])
        spec_error(spec, "max", "max is not above min");
    if (entry->factor == 0)
        spec_error(spec, "factor", "factor cannot be 0");
    if (entry->type == ENTRY_CHOICE && !keys->given[CHOICES])
        spec_error(spec, NULL, "a choice needs its choices, such as choices = internal=INT");
}

/* Each is WORD=KEYWORD, or a word that serves as both. */
static void read_choices(struct spec *spec, struct entry *entry, const char *text)
{
    entry->choices = words_split(entry->type == ENTRY_FLAG && !*text ? "0 1" : text);
    entry->keywords = memory_new(entry->choices.count + 1, sizeof *entry->keywords);
    for (size_t i = 0; i < entry->choices.count; i++) {
        char *word = entry->choices.word[i];
        char *equals = strchr(word, '=');

        if (equals)
            *equals = '\0';
        entry->keywords[i] = equals ? equals + 1 : word;
        if (!*word || !*entry->keywords[i] || strchr(word, ',') ||
            strchr(entry->keywords[i], '\0')[-1] == ',')
            spec_error(spec, "choices", "choices: each is WORD or WORD=KEYWORD, between spaces");
    }
    if (entry->type == ENTRY_FLAG && entry->choices.count != 2)
        spec_error(spec, "choices", "choices: a flag has two, for 0 and for 1, such as OFF ON");
}

static void read_preamble_fields(struct spec *spec, struct entry *entry, const char *text)
{
    static const struct attribute FIELD_NAME = {"field", TYPE_CHOICE, .choices = PREAMBLE_WORDS};
    struct words words = words_split_at(text, " \t,");
    struct failure failure;
    struct value value;

    if (words.count > PROFILE_FIELDS_MAX)
        spec_error(spec, "preamble_fields", "there are more than %d fields", PROFILE_FIELDS_MAX);
    for (size_t i = 0; i < words.count; i++) {
        if (strcmp(words.word[i], "-") == 0)
            continue;
        if (attribute_parse(&FIELD_NAME, &(struct measure){0}, words.word[i], &value, &failure))
            spec_error(spec, "preamble_fields", "preamble_fields: %s", failure.text);
        else
            entry->preamble_fields[(size_t)value.number] = i + 1;
    }
    words_free(&words);
}

static struct attribute main_row(const struct entry *entry, const struct keys *keys,
                                 const char *name)
{
    static const enum attribute_type TYPES[] = {TYPE_NUMBER, TYPE_INTEGER, TYPE_NUMBERS, TYPE_FLAG,
                                                TYPE_CHOICE, TYPE_TEXT,    TYPE_TRIGGER, TYPE_TEXT};
    const bool is_array = entry->type == ENTRY_ARRAY;
    const bool is_listed = keys->number[LISTED] != 0 && !is_array;
    const char *command = *entry->read ? entry->read : entry->write;

    return (struct attribute){
        .name = name,
        .type = TYPES[entry->type],
        .flags = (*entry->read ? ATTR_READING : 0) | (*entry->write ? ATTR_ACTION : 0) |
                 (is_listed ? 0 : ATTR_UNLISTED) | (is_array ? ATTR_QUIET : 0) |
                 (entry->type == ENTRY_TEXT ? ATTR_EMPTY_OK : 0),
        .unit = keys->text[UNITS],
        .help = keys->given[HELP] ? keys->text[HELP] : command,
        .write = adjustment_write,
        .read = is_array ? array_read : reader_read,
        .choices = entry->type == ENTRY_CHOICE ? (const char *const *)entry->choices.word : NULL,
        .least = keys->number[MIN],
        .most = keys->number[MAX],
    };
}

static void add_row(struct profile *profile, struct entry *entry, const char *ending,
                    struct attribute row)
{
    row.name = profile_keep(profile, text_format("%s%s", entry->rows[ROW_MAIN].name, ending));
    entry->rows[entry->part.count++] = row;
}

static void add_ramp_rows(struct profile *profile, struct entry *entry, const struct keys *keys)
{
    add_row(profile, entry, "_step",
            (struct attribute){.type = entry->rows[ROW_MAIN].type,
                               .flags = ATTR_SETTING | ATTR_STAFF,
                               .unit = keys->text[UNITS],
                               .help = "the greatest change at once; 0 for no ramp",
                               .initial = keys->number[STEP],
                               .most = INFINITY});
    add_row(profile, entry, "_step_time",
            (struct attribute){.flags = ATTR_SETTING | ATTR_STAFF,
                               .unit = "s",
                               .help = "the wait between the steps of a ramp",
                               .initial = keys->number[STEP_TIME],
                               .most = KEYS[STEP_TIME].most});
    add_row(profile, entry, "_ramping",
            (struct attribute){
                .type = TYPE_FLAG, .flags = ATTR_READ, .help = "whether a ramp is under way"});
}

static void add_array_rows(struct profile *profile, struct entry *entry)
{
    add_row(profile, entry, ".npy",
            (struct attribute){.type = TYPE_BYTES,
                               .flags = ATTR_READING | ATTR_UNLISTED,
                               .help = "the same array, as a NumPy file",
                               .read = array_read});
    if (entry->preamble_fields[PREAMBLE_XINC])
        add_row(profile, entry, "_axis",
                (struct attribute){.type = TYPE_NUMBERS,
                                   .flags = ATTR_READ,
                                   .help = "of the array last read: points, first x, step in x"});
}

void entry_read(struct profile *profile, struct spec *spec, struct entry *entry)
{
    const struct keys keys = keys_read(profile, spec, KEYS, KEY_COUNT);
    const char *name = read_path(profile, spec, entry);

    if (spec->abandoned)
        return;
    entry->type = type_of(&keys);
    entry->read = keys.text[READ];
    entry->write = keys.text[WRITE];
    entry->when = keys.text[WHEN];
    entry->when_reply = keys.given[WHEN_REPLY] ? keys.text[WHEN_REPLY] : "1";
    entry->field = (size_t)keys.number[FIELD];
    entry->factor = keys.number[FACTOR];
    entry->timeout = keys.number[TIMEOUT];
    entry->delay = keys.number[DELAY];
    entry->merges = keys.number[keys.given[MERGE] ? MERGE : LISTED] != 0 && !keys.given[TIMEOUT];
    entry->remembered = keys.number[REMEMBER] != 0;
    entry->ramps = keys.number[RAMP] != 0;
    entry->prepare = keys.text[PREPARE];
    entry->preamble = keys.text[PREAMBLE];
    entry->format = (enum scpi_format)keys.number[FORMAT];
    entry->big_endian = keys.number[ORDER] == 0;
    entry->missing = keys.number[MISSING];
    check_keys(spec, entry, &keys);
    read_choices(spec, entry, keys.text[CHOICES]);
    read_preamble_fields(spec, entry, keys.text[PREAMBLE_FIELDS]);
    entry->rows[ROW_MAIN] = main_row(entry, &keys, name);
    entry->part = (struct part_type){.attributes = entry->rows, .count = 1, .destroy = item_free};
    if (entry->type == ENTRY_ARRAY)
        add_array_rows(profile, entry);
    else if (entry->ramps)
        add_ramp_rows(profile, entry, &keys);
}

void entry_free(struct entry *entry)
{
    words_free(&entry->repeats);
    words_free(&entry->choices);
    free((void *)entry->keywords);
}
