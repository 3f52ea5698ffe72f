#include "proto/dcs/dump.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

enum {
    BLOCK_LINES_MAX = 8,
    CIRCLE_MODE_MAX = 4,
    CHAMBER_WORDS = 5
};

/* The lines between two blank ones. */
struct block {
    char *line[BLOCK_LINES_MAX];
    size_t count; /* may be more than are held */
    int first;
};

/* What follows an entry's name and type, once its permissions have been taken out. */
struct body {
    char *line[BLOCK_LINES_MAX];
    size_t count;
    size_t permits_at; /* 0 if it has none */
};

void dcs_dump_warn(const struct dcs_dump *dump, int line, const char *format, ...)
{
    char text[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    dump->warn(dump->owner, line, text);
}

static bool is_permits(const char *line)
{
    if (strlen(line) != strlen(DCS_USUAL_PERMITS))
        return false;
    for (size_t i = 0; line[i]; i++) {
        if (!strchr(i % 2 ? " " : "01", line[i]))
            return false;
    }
    return true;
}

/* They stand after the server's line or, in the manual's layout of a motor, last. */
static struct body take_permits(const struct block *block, struct dcs_entry *entry)
{
    char *const *line = block->line + 2;
    const size_t count = block->count - 2;
    struct body body = {0};

    if (count >= 3 && is_permits(line[1]) && is_permits(line[2]))
        body.permits_at = 1;
    else if (count >= 5 && is_permits(line[count - 2]) && is_permits(line[count - 1]))
        body.permits_at = count - 2;
    for (size_t i = 0; i < count; i++) {
        if (body.permits_at && i == body.permits_at)
            dcs_entry_set(entry, DCS_STAFF_PERMITS, line[i]);
        else if (body.permits_at && i == body.permits_at + 1)
            dcs_entry_set(entry, DCS_USER_PERMITS, line[i]);
        else
            body.line[body.count++] = line[i];
    }
    return body;
}

static int expect_lines(const struct body *body, size_t least, size_t most, struct failure *failure)
{
    if (body->count < least)
        return fail(failure, EINVAL, "it is cut off: lines are missing");
    if (body->count > most)
        return fail(failure, EINVAL, "it has too many lines, or its permissions are damaged");
    return 0;
}

static void take_owner(const struct words *words, size_t name_at, struct dcs_entry *entry)
{
    dcs_entry_set(entry, DCS_SERVER_NAME, words->word[0]);
    if (name_at < words->count)
        dcs_entry_set(entry, DCS_HARDWARE_NAME, words->word[name_at]);
}

static int take_motor_values(const char *line, struct dcs_entry *entry, struct failure *failure)
{
    const size_t fields = dcs_motor_field_count(entry->motor.is_real);
    struct words words = words_split(line);
    const bool is_whole =
        words.count > fields && words.count <= fields + 2 &&
        dcs_motor_parse(words.word, words.count, entry->motor.is_real, &entry->motor) &&
        number_parse_whole(words.word[fields], 0, CIRCLE_MODE_MAX, &entry->circle);

    if (is_whole && words.count == fields + 2)
        dcs_entry_set(entry, DCS_UNITS, words.word[fields + 1]);
    words_free(&words);
    if (!is_whole)
        return fail(failure, EINVAL, "'%.100s' is not %zu numbers and a unit", line, fields + 1);
    return 0;
}

static int take_motor(const struct body *body, struct dcs_entry *entry, struct failure *failure)
{
    const size_t lines = entry->motor.is_real ? 3 : 4;
    const bool values_come_later = body->permits_at == 1;

    if (expect_lines(body, lines, lines, failure))
        return failure->code;
    dcs_entry_set(entry, DCS_DEPENDENCY, body->line[values_come_later ? 1 : 2]);
    if (!entry->motor.is_real)
        dcs_entry_set(entry, DCS_CHILDREN, body->line[3]);
    return take_motor_values(body->line[values_come_later ? 2 : 1], entry, failure);
}

/* The oldest files name no protocol, since there was only one. */
static int take_server(const struct words *words, struct dcs_entry *entry, struct failure *failure)
{
    long protocol = 1;

    if (words->count > 1 && !number_parse_whole(words->word[1], 1, 2, &protocol))
        return fail(failure, EINVAL, "its protocol is '%.20s', not 1 or 2", words->word[1]);
    free(entry->text[DCS_CONTENTS]);
    entry->text[DCS_CONTENTS] = text_format("%s %ld", words->word[0], protocol);
    return 0;
}

static int take_chamber(const struct words *words, struct dcs_entry *entry, struct failure *failure)
{
    char *const *word = words->word;

    if (words->count < CHAMBER_WORDS)
        return fail(failure, EINVAL, "it lacks one of server, counter, channel, timer and type");
    dcs_entry_set(entry, DCS_SERVER_NAME, word[0]);
    free(entry->text[DCS_CONTENTS]);
    entry->text[DCS_CONTENTS] = text_format("%s %s %s %s", word[1], word[2], word[3], word[4]);
    return 0;
}

static int take_shutter(const struct words *words, struct dcs_entry *entry, struct failure *failure)
{
    long closed = 0;

    if (words->count < 2 || !number_parse_whole(words->word[1], 0, 1, &closed))
        return fail(failure, EINVAL, "its state is not 0 or 1");
    entry->is_open = !closed;
    take_owner(words, 2, entry);
    return 0;
}

static int take_text(const struct body *body, const struct words *words, struct dcs_entry *entry,
                     struct failure *failure)
{
    const bool has_owner = entry->type == DCS_STRING || body->permits_at;
    const size_t lines = has_owner ? 2 : 1;

    if (expect_lines(body, entry->type == DCS_STRING ? 1 : lines, lines, failure))
        return failure->code;
    if (has_owner)
        take_owner(words, 1, entry);
    if (body->count == lines)
        dcs_entry_set(entry, DCS_CONTENTS, body->line[lines - 1]);
    return 0;
}

/* `words` are those of the body's first line. */
static int take_body(const struct body *body, const struct words *words, struct dcs_entry *entry,
                     struct failure *failure)
{
    if (entry->type == DCS_STRING || entry->type == DCS_RUN || entry->type == DCS_RUNS)
        return take_text(body, words, entry, failure);
    if (dcs_type_is_motor(entry->type)) {
        take_owner(words, 1, entry);
        return take_motor(body, entry, failure);
    }
    if (expect_lines(body, 1, 1, failure))
        return failure->code;
    if (entry->type == DCS_SERVER)
        return take_server(words, entry, failure);
    if (entry->type == DCS_ION_CHAMBER)
        return take_chamber(words, entry, failure);
    if (entry->type == DCS_SHUTTER)
        return take_shutter(words, entry, failure);
    take_owner(words, 1, entry);
    /* Before there were permissions, a third word of 0 opened an operation to passive clients. */
    if (entry->type == DCS_OPERATION && !body->permits_at && words->count > 2 &&
        strcmp(words->word[2], "0") == 0) {
        dcs_entry_set(entry, DCS_STAFF_PERMITS, "1 1 1 1 1");
        dcs_entry_set(entry, DCS_USER_PERMITS, "1 1 1 1 1");
    }
    return 0;
}

static int check_block(const struct dcs_dump *dump, const struct block *block, long *type,
                       struct failure *failure)
{
    const struct dcs_entry *earlier = dcs_dump_find(dump, block->line[0]);

    if (block->count < 3)
        return fail(failure, EINVAL, "it is cut off: an entry has a name, a type and more");
    if (!number_parse_whole(block->line[1], 0, 99, type) || !dcs_type_is_known(*type))
        return fail(failure, EINVAL, "its type, '%.20s', is unknown or obsolete", block->line[1]);
    if (block->count > BLOCK_LINES_MAX)
        return fail(failure, EINVAL, "it has too many lines; is a blank one missing?");
    for (size_t i = 0; i < block->count; i++) {
        if (strlen(block->line[i]) > DCS_DUMP_LINE_MAX)
            return fail(failure, EFBIG, "a line is over %d bytes", DCS_DUMP_LINE_MAX);
        if (!text_is_printable(block->line[i]))
            return fail(failure, EINVAL, "a line holds a control character");
    }
    if (earlier)
        return fail(failure, EINVAL, "the name is repeated; it first stands at line %d",
                    earlier->line);
    return 0;
}

static int take_block(struct dcs_dump *dump, const struct block *block, struct failure *failure)
{
    long type = 0;

    if (check_block(dump, block, &type, failure))
        return failure->code;

    struct dcs_entry entry = dcs_entry_new(block->line[0], (enum dcs_type)type);
    const struct body body = take_permits(block, &entry);
    struct words words = words_split(block->line[2]);
    const int error = take_body(&body, &words, &entry, failure);

    entry.line = block->first;
    words_free(&words);
    if (error)
        dcs_entry_free(&entry);
    else
        dcs_dump_add(dump, entry);
    return error;
}

static bool next_block(char **rest, int *number, struct block *block)
{
    *block = (struct block){0};
    for (char *line = textfile_next_line(rest); line; line = textfile_next_line(rest)) {
        ++*number;
        line = text_trim(line);
        if (!*line && block->count > 0)
            break;
        if (!*line)
            continue;
        if (block->count == 0)
            block->first = *number;
        if (block->count < BLOCK_LINES_MAX)
            block->line[block->count] = line;
        block->count++;
    }
    return block->count > 0;
}

void dcs_dump_parse(char *text, struct dcs_dump *dump)
{
    struct failure failure;
    struct block block;
    int number = 0;

    for (size_t seen = 0; next_block(&text, &number, &block); seen++) {
        if (strcmp(block.line[0], "END") == 0) {
            if (block.count > 1 || next_block(&text, &number, &block))
                dcs_dump_warn(dump, block.first, "what follows END is left out");
            return;
        }
        if (seen == DCS_DUMP_ENTRIES_MAX) {
            dcs_dump_warn(dump, block.first, "the rest is left out: there are over %d entries",
                          DCS_DUMP_ENTRIES_MAX);
            return;
        }
        if (take_block(dump, &block, &failure))
            dcs_dump_warn(dump, block.first, "%.60s is left out: %s", block.line[0], failure.text);
    }
    dcs_dump_warn(dump, number, "there is no END, so the dump may be cut off");
}

void dcs_dump_add(struct dcs_dump *dump, struct dcs_entry entry)
{
    dump->entries = memory_grow(dump->entries, dump->count, sizeof *dump->entries);
    dump->entries[dump->count++] = entry;
}

const struct dcs_entry *dcs_dump_find(const struct dcs_dump *dump, const char *name)
{
    for (size_t i = 0; i < dump->count; i++) {
        if (strcmp(dump->entries[i].text[DCS_NAME], name) == 0)
            return &dump->entries[i];
    }
    return NULL;
}

static void format_owner(const struct dcs_entry *entry, struct buffer *out)
{
    buffer_printf(out, "%s ", entry->text[DCS_SERVER_NAME]);
    if (entry->type == DCS_SHUTTER)
        buffer_printf(out, "%d ", !entry->is_open);
    buffer_printf(out, "%s\n%s\n%s\n",
                  entry->text[entry->type == DCS_ION_CHAMBER ? DCS_CONTENTS : DCS_HARDWARE_NAME],
                  entry->text[DCS_STAFF_PERMITS], entry->text[DCS_USER_PERMITS]);
}

static void format_entry(const struct dcs_entry *entry, struct buffer *out)
{
    buffer_printf(out, "%s\n%d\n", entry->text[DCS_NAME], entry->type);
    if (entry->type != DCS_SERVER)
        format_owner(entry, out);
    if (dcs_type_is_motor(entry->type)) {
        buffer_printf(out, "%s\n", entry->text[DCS_DEPENDENCY]);
        dcs_motor_format(&entry->motor, out);
        buffer_printf(out, " %ld%s%s\n", entry->circle, *entry->text[DCS_UNITS] ? " " : "",
                      entry->text[DCS_UNITS]);
    }
    if (entry->type == DCS_PSEUDO_MOTOR)
        buffer_printf(out, "%s\n", entry->text[DCS_CHILDREN]);
    if (entry->type == DCS_SERVER || entry->type == DCS_RUN || entry->type == DCS_RUNS ||
        entry->type == DCS_STRING)
        buffer_printf(out, "%s\n", entry->text[DCS_CONTENTS]);
    buffer_add_char(out, '\n');
}

void dcs_dump_format(const struct dcs_dump *dump, struct buffer *out)
{
    for (size_t i = 0; i < dump->count; i++)
        format_entry(&dump->entries[i], out);
    buffer_add_text(out, "END\n");
}

void dcs_dump_free(struct dcs_dump *dump)
{
    for (size_t i = 0; i < dump->count; i++)
        dcs_entry_free(&dump->entries[i]);
    free(dump->entries);
    dump->entries = NULL;
    dump->count = 0;
}
