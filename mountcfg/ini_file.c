#include "mountcfg/ini_file.h"

#include <ctype.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

#include "mountcfg/headings.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

/*
 * inih splits keys from values. Lines, comments and headings are dealt with before it sees them,
 * because it cuts long lines and names, ignores quotes, and passes over empty sections.
 */
struct reader {
    char *rest;
    struct origin origin;
    struct list *specs; /* NULL if headings mean nothing */
    struct problems *problems;
    size_t section_count;
    struct spec *spec;     /* NULL before the first heading, and after a bad one */
    bool skipping;         /* the heading was bad, and has been reported */
    const char *unclaimed; /* the line that inih was given and has not yet called back for */
};

static const struct {
    const char *open;
    const char *close;
} QUOTES[] = {{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};

/* Just past the quoted text that starts here, or NULL if none does. */
static char *skip_quoted(char *text)
{
    for (size_t i = 0; i < COUNT_OF(QUOTES); i++) {
        char *close = text_starts_with(text, QUOTES[i].open)
                          ? strstr(text + strlen(QUOTES[i].open), QUOTES[i].close)
                          : NULL;

        if (close)
            return close + strlen(QUOTES[i].close);
    }
    return NULL;
}

/* As in `"my script" "first argument"`, whose outer marks are not a pair. */
static bool is_several_quoted_words(char *text)
{
    const char *after_first = skip_quoted(text);
    const char *last_open = memrchr(text, text[0], strlen(text) - 1);

    return after_first && isspace((unsigned char)*after_first) && last_open > after_first &&
           strchr(" \t=", last_open[-1]);
}

static char *unquoted(char *text)
{
    const size_t length = strlen(text);

    for (size_t i = 0; i < COUNT_OF(QUOTES); i++) {
        const size_t mark = strlen(QUOTES[i].open);

        if (length >= 2 * mark && text_starts_with(text, QUOTES[i].open) &&
            strcmp(text + length - mark, QUOTES[i].close) == 0 && !is_several_quoted_words(text)) {
            text[length - mark] = '\0';
            return text + mark;
        }
    }
    return text;
}

static bool joins_commands(const char *at)
{
    return at[0] == ';' && (at[1] == ':' || at[1] == '*') && isalpha((unsigned char)at[2]);
}

/* After white space, ; or # begins a comment. "Slit #2" and SCPI's ";:NEXT" are left alone. */
static bool begins_comment(const char *line, const char *at)
{
    if (*at != ';' && *at != '#')
        return false;
    if (at == line || (line[0] == '[' && at[-1] == ']'))
        return true;
    return isspace((unsigned char)at[-1]) && !joins_commands(at) &&
           !(*at == '#' && isdigit((unsigned char)at[1]));
}

static bool begins_value(const char *line, const char *at)
{
    const char *before = line + strcspn(line, "=:");

    return *before && at == before + 1 + strspn(before + 1, " \t");
}

static char *without_comment(char *line)
{
    line = text_trim(line);
    for (char *at = line; *at;) {
        const bool may_quote = at > line && strchr(" \t=(,:", at[-1]);
        char *after_quote = may_quote ? skip_quoted(at) : NULL;

        if (begins_comment(line, at)) {
            *at = '\0';
            break;
        }
        /* A quoted value needs no white space before its comment. */
        if (after_quote && (*after_quote == ';' || *after_quote == '#') && begins_value(line, at))
            *after_quote = '\0';
        at = after_quote ? after_quote : at + 1;
    }
    return text_trim(line);
}

static struct spec *spec_for_heading(const struct reader *reader, const char *heading)
{
    struct words words = words_split(heading);
    struct buffer name = {0};

    for (size_t i = 1; i < words.count; i++)
        buffer_printf(&name, "%s%s", i > 1 ? " " : "", unquoted(words.word[i]));
    for (char *letter = words.word[0]; letter && *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);

    struct spec *spec = spec_new(words.count ? words.word[0] : "", buffer_text(&name),
                                 reader->origin, reader->problems);
    buffer_free(&name);
    words_free(&words);
    return spec;
}

static void open_section(struct reader *reader, char *line)
{
    char *end = strchr(line, ']');

    reader->spec = NULL;
    reader->skipping = true;
    if (!end || end[1]) {
        problems_add(reader->problems, reader->origin,
                     "a heading is [TYPE NAME], alone on its line");
        return;
    }
    if (++reader->section_count > INI_SECTIONS_MAX) {
        problems_add(reader->problems, reader->origin, "there are more than %d sections",
                     INI_SECTIONS_MAX);
        reader->rest = NULL;
        return;
    }
    *end = '\0';
    reader->spec = spec_for_heading(reader, line + 1);
    list_append(reader->specs, &reader->spec->node);
}

static void report_unclaimed(struct reader *reader)
{
    if (reader->unclaimed)
        problems_add(reader->problems, reader->origin,
                     "'%.60s' is not KEY = VALUE, a [heading] or a comment", reader->unclaimed);
    reader->unclaimed = NULL;
}

static char *next_key_line(char *out, int room, void *stream)
{
    struct reader *reader = stream;

    report_unclaimed(reader);
    for (char *line = textfile_next_line(&reader->rest); line;
         line = textfile_next_line(&reader->rest)) {
        reader->origin.line++;
        if (strlen(line) > INI_LINE_MAX) {
            problems_add(reader->problems, reader->origin, "the line is over %d bytes",
                         INI_LINE_MAX);
            continue;
        }
        line = without_comment(line);
        if (line[0] == '[') {
            if (reader->specs)
                open_section(reader, line);
        } else if (line[0]) {
            reader->unclaimed = line;
            snprintf(out, (size_t)room, "%s\n", line);
            return out;
        }
    }
    return NULL;
}

static void add_key(struct reader *reader, const char *key, const char *value)
{
    const struct spec_entry *first = spec_find(reader->spec, key);
    char *copy = text_copy(value);

    if (first)
        problems_add(reader->problems, reader->origin,
                     "the key '%s' is repeated; it first stands at line %d", key,
                     first->origin.line);
    else if (reader->spec->entry_count == INI_KEYS_MAX)
        problems_add(reader->problems, reader->origin, "the section has more than %d keys",
                     INI_KEYS_MAX);
    else
        spec_set(reader->spec, key, unquoted(copy), reader->origin);
    free(copy);
}

static int take_key(void *user, const char *section, const char *key, const char *value)
{
    struct reader *reader = user;

    (void)section;
    if (!*key)
        return 1;
    reader->unclaimed = NULL;
    if (reader->spec)
        add_key(reader, key, value);
    else if (!reader->skipping)
        problems_add(reader->problems, reader->origin,
                     "the key '%.60s' stands before any [heading]", key);
    return 1;
}

static void parse(struct reader *reader)
{
    /* Debian's inih takes its options at run time. */
    ini_allow_multiline = false;
    ini_allow_inline_comments = false;
    ini_use_stack = false;
    ini_max_line = INI_LINE_MAX + 4;
    ini_initial_alloc = ini_max_line;
    ini_parse_stream(next_key_line, reader, take_key, reader);
}

void ini_file_parse(char *text, const char *path, struct list *specs, struct problems *problems)
{
    struct list read = {0};

    parse(
        &(struct reader){.rest = text, .origin.file = path, .specs = &read, .problems = problems});
    /*
     * In a pass of its own: an index that grew among the specs would leave a hole beside each, and
     * the devices built in those holes would keep every page of the specs resident.
     */
    specs_take_distinct(specs, &read);
}

struct spec *ini_file_read_keys(const char *path, struct problems *problems,
                                struct failure *failure)
{
    struct buffer text = {0};
    struct spec *keys = NULL;

    if (textfile_read(path, INI_FILE_MAX, &text, failure) == 0) {
        keys = spec_new("", "", (struct origin){.file = path}, problems);
        parse(&(struct reader){
            .rest = text.data, .origin.file = path, .problems = problems, .spec = keys});
    }
    buffer_free(&text);
    return keys;
}

int ini_file_read(const char *path, struct list *specs, struct problems *problems,
                  struct failure *failure)
{
    struct buffer text = {0};
    const int error = textfile_read(path, INI_FILE_MAX, &text, failure);

    if (!error)
        ini_file_parse(text.data, path, specs, problems);
    buffer_free(&text);
    return error;
}

bool ini_add_key(struct buffer *out, const char *key, const char *value)
{
    bool is_plain = !strpbrk(value, ";#");

    for (size_t i = 0; i < COUNT_OF(QUOTES); i++)
        is_plain = is_plain && !text_starts_with(value, QUOTES[i].open);
    if (is_plain) {
        buffer_printf(out, "%s =%s%s\n", key, *value ? " " : "", value);
        return true;
    }
    for (size_t i = 0; i < COUNT_OF(QUOTES); i++) {
        if (!strstr(value, QUOTES[i].close)) {
            buffer_printf(out, "%s = %s%s%s\n", key, QUOTES[i].open, value, QUOTES[i].close);
            return true;
        }
    }
    return false;
}
