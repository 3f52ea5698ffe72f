/* Reading a profile from its sections, and finding it again. */
#include "devices/instrument/profile.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "devices/instrument/profile_keys.h"
#include "proto/text/number.h"

enum {
    LABEL_MAX = 16
};

static struct profile **known;
static size_t known_count;

static void read_heading(struct profile *profile, struct spec *spec)
{
    enum {
        HELP,
        MATCH,
        EXTENDS,
        SETUP,
        ERRORS,
        ERROR_QUERY,
        GAP,
        QUERY_WINDOW,
        MESSAGE_MAX,
        ROOTED,
        ACKNOWLEDGES
    };
    static const char *const ERROR_WORDS[] = {"queue", "esr", "none", NULL};
    static const struct attribute KEYS[] = {
        [HELP] = {"help", .type = TYPE_TEXT},
        [MATCH] = {"match", TYPE_TEXT, .flags = ATTR_EMPTY_OK},
        [EXTENDS] = {"extends", .type = TYPE_TEXT},
        [SETUP] = {"setup", TYPE_TEXT, .flags = ATTR_EMPTY_OK},
        [ERRORS] = {"errors", TYPE_CHOICE, .choices = ERROR_WORDS},
        [ERROR_QUERY] = {"error_query", .type = TYPE_TEXT},
        [GAP] = {"gap", TYPE_NUMBER, .unit = "s", .most = 60},
        [QUERY_WINDOW] = {"query_window", TYPE_INTEGER, .initial = QUERY_WINDOW_MAX, .least = 1,
                          .most = QUERY_WINDOW_MAX},
        [MESSAGE_MAX] = {"message_max", TYPE_INTEGER, .initial = 1024, .least = 1, .most = 65536},
        [ROOTED] = {"rooted", TYPE_FLAG, .initial = 1},
        [ACKNOWLEDGES] = {"acknowledges", .type = TYPE_FLAG},
    };
    const struct keys keys = keys_read(profile, spec, KEYS, COUNT_OF(KEYS));

    if (*spec->name)
        spec_error(spec, NULL, "[profile] takes no name: a profile has the name of its file");
    profile->help = keys.text[HELP];
    profile->patterns = words_split_at(keys.text[MATCH], "|");
    profile->setup = keys.text[SETUP];
    profile->errors = (enum error_check)keys.number[ERRORS];
    profile->error_query = profile->errors == ERRORS_ESR ? "*ESR?" : ":SYST:ERR?";
    if (keys.given[ERROR_QUERY])
        profile->error_query = keys.text[ERROR_QUERY];
    profile->gap = keys.number[GAP];
    profile->query_window = (size_t)keys.number[QUERY_WINDOW];
    profile->message_max = (size_t)keys.number[MESSAGE_MAX];
    profile->rooted = keys.number[ROOTED] != 0;
    profile->acknowledges = keys.number[ACKNOWLEDGES] != 0;
    for (size_t i = 0; i < profile->patterns.count; i++)
        profile->patterns.word[i] = text_trim(profile->patterns.word[i]);
}

static int add_range(struct buffer *labels, char *word, struct failure *failure)
{
    char *dots = strstr(word, "..");
    long first = 0;
    long last = 0;

    *dots = '\0';
    if (!number_parse_whole(word, 0, 999999, &first) ||
        !number_parse_whole(dots + 2, first, first + PROFILE_REPEAT_MAX - 1, &last))
        return fail(failure, EINVAL, "'%s..%s' is not a rising range of at most %d numbers", word,
                    dots + 2, PROFILE_REPEAT_MAX);
    for (long label = first; label <= last; label++)
        buffer_printf(labels, "%0*ld ", word[0] == '0' ? (int)strlen(word) : 1, label);
    return 0;
}

static int add_labels(struct buffer *labels, char *word, struct failure *failure)
{
    if (strlen(word) > LABEL_MAX)
        return fail(failure, EINVAL, "'%.40s' is over %d characters", word, LABEL_MAX);
    if (strstr(word, ".."))
        return add_range(labels, word, failure);
    for (const char *letter = word; *letter; letter++) {
        if (!isalnum((unsigned char)*letter))
            return fail(failure, EINVAL, "'%s' is not letters and digits, or a range like 1..4",
                        word);
    }
    buffer_printf(labels, "%s ", word);
    return 0;
}

int repeat_parse_each(const char *text, struct words *each, struct failure *failure)
{
    struct words words = words_split_at(strcmp(text, "none") == 0 ? "" : text, " \t,");
    struct buffer labels = {0};
    int error = 0;

    for (size_t i = 0; !error && i < words.count && i <= PROFILE_REPEAT_MAX; i++)
        error = add_labels(&labels, words.word[i], failure);
    *each = words_split(buffer_text(&labels));
    if (!error && each->count > PROFILE_REPEAT_MAX)
        error = fail(failure, EINVAL, "there are more than %d labels", PROFILE_REPEAT_MAX);
    buffer_free(&labels);
    words_free(&words);
    return error;
}

struct path_text repeat_folder(const struct repeat *repeat, const char *label)
{
    struct path_text folder;

    snprintf(folder.text, sizeof folder.text, "%s%s", repeat->stem, label);
    for (char *letter = folder.text; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    return folder;
}

static void read_repeat(struct profile *profile, struct spec *spec)
{
    enum {
        EACH,
        PREFIX,
        FOLDER
    };
    static const struct attribute KEYS[] = {
        [EACH] = {"each", .type = TYPE_TEXT},
        [PREFIX] = {"prefix", .type = TYPE_TEXT},
        [FOLDER] = {"folder", .type = TYPE_TEXT},
    };
    const struct keys keys = keys_read(profile, spec, KEYS, COUNT_OF(KEYS));
    struct repeat *repeat = &profile->repeats[profile->repeat_count++];
    struct failure failure;

    repeat->name = profile_keep(profile, text_copy(spec->name));
    repeat->stem = keys.given[FOLDER] ? keys.text[FOLDER] : repeat->name;
    repeat->prefix = keys.text[PREFIX];
    if (profile_check_name(spec, repeat->name))
        profile_check_name(spec, repeat->stem);
    if (repeat_parse_each(keys.text[EACH], &repeat->each, &failure))
        spec_error(spec, "each", "each: %s", failure.text);
    else if (!spec_find(spec, "each"))
        spec_error(spec, NULL, "a repeat needs its labels, such as each = 1..4");
}

/* The paths that are taken, to find two things of one name. A folder's ends with a slash. */
struct taken {
    struct buffer paths; /* each between newlines */
    size_t count;
};

static bool is_taken(const struct taken *taken, const char *path, const char *ending)
{
    char *line = text_format("\n%s%s\n", path, ending);
    const bool found = strstr(taken->paths.data, line) != NULL;

    free(line);
    return found;
}

static void take_paths(struct taken *taken, struct spec *spec, const struct entry *entry,
                       const char *folder)
{
    if (*folder && is_taken(taken, folder, ""))
        spec_abandon(spec, NULL, "the name '%s' is taken", folder);
    if (*folder && !is_taken(taken, folder, "/"))
        buffer_printf(&taken->paths, "%s/\n", folder);
    for (size_t i = 0; i < entry->part.count && !spec->abandoned; i++) {
        char *path = text_format("%s%s%s", folder, *folder ? "/" : "", entry->rows[i].name);

        if (is_taken(taken, path, "") || is_taken(taken, path, "/"))
            spec_abandon(spec, NULL, "the name '%s' is taken", path);
        else if (++taken->count > PROFILE_FILES_MAX)
            spec_abandon(spec, NULL, "the profile makes more than %d files", PROFILE_FILES_MAX);
        buffer_printf(&taken->paths, "%s\n", path);
        free(path);
    }
}

static void read_entry(struct profile *profile, struct spec *spec, struct taken *taken)
{
    struct entry *entry = &profile->entries[profile->entry_count++];

    entry_read(profile, spec, entry);
    if (!spec->abandoned && entry->repeats.count == 0)
        take_paths(taken, spec, entry, entry->folder);
    for (size_t r = 0; r < entry->repeats.count && !spec->abandoned; r++) {
        const struct repeat *repeat = profile_repeat(profile, entry->repeats.word[r]);

        for (size_t i = 0; i < repeat->each.count && !spec->abandoned; i++)
            take_paths(taken, spec, entry, repeat_folder(repeat, repeat->each.word[i]).text);
    }
}

static void read_entries(struct profile *profile, const struct list *specs)
{
    static const char EVERY_INSTRUMENTS[] =
        "\nbytes_discarded\nbytes_received\nbytes_sent\ncache_time\nconnects\ncontrol\ndesc\nerror"
        "\ngap\nhalt\nhelp\nidn\nkind\nlink\nmonitoring\npermit\npermitted\nprofile"
        "\nquery\nquery_window\nraw\nrequests\nstatus\ntimeout\ntimeouts\ntraffic\nwatch"
        "\nwatchdog\n";
    struct taken taken = {0};

    buffer_add_text(&taken.paths, EVERY_INSTRUMENTS);
    LIST_EACH (node, specs) {
        if (strcmp(spec_of(node)->type, "file") == 0 && taken.count <= PROFILE_FILES_MAX)
            read_entry(profile, spec_of(node), &taken);
    }
    buffer_free(&taken.paths);
}

static void read_other_section(struct profile *profile, struct spec *spec)
{
    if (strcmp(spec->type, "profile") == 0 && !profile->help)
        read_heading(profile, spec);
    else if (strcmp(spec->type, "repeat") == 0)
        read_repeat(profile, spec);
    else if (strcmp(spec->type, "file") != 0)
        spec_error(spec, NULL, "a profile has one [profile], then [repeat NAME] and [file NAME]");
}

struct profile *profile_new(const char *path, const struct list *specs, struct problems *problems)
{
    struct profile *profile = memory_new(1, sizeof *profile);
    const char *file_name = basename(path);
    const char *ending = strrchr(file_name, '.');
    size_t count = 0;

    profile->path = profile_keep(profile, text_copy(path));
    profile->name =
        profile_keep(profile, text_copy_length(file_name, ending ? (size_t)(ending - file_name)
                                                                 : strlen(file_name)));
    LIST_EACH (node, specs)
        count++;
    profile->repeats = memory_new(count, sizeof *profile->repeats);
    profile->entries = memory_new(count, sizeof *profile->entries);
    LIST_EACH (node, specs)
        read_other_section(profile, spec_of(node));
    if (!profile->help)
        problems_add(problems, (struct origin){.file = path}, "there is no [profile] section");
    read_entries(profile, specs);
    return profile;
}

void profile_free(struct profile *profile)
{
    for (size_t i = 0; i < profile->entry_count; i++)
        entry_free(&profile->entries[i]);
    for (size_t i = 0; i < profile->repeat_count; i++)
        words_free(&profile->repeats[i].each);
    for (size_t i = 0; i < profile->text_count; i++)
        free(profile->texts[i]);
    words_free(&profile->patterns);
    free(profile->entries);
    free(profile->repeats);
    free(profile->texts);
    free(profile);
}

void profile_register(struct profile *profile)
{
    known = memory_grow(known, known_count, sizeof(struct profile *));
    known[known_count++] = profile;
}

const struct profile *profile_at(const char *path)
{
    for (size_t i = known_count; i-- > 0;) {
        if (strcmp(known[i]->path, path) == 0)
            return known[i];
    }
    return NULL;
}

const struct profile *profile_named(const char *name, struct suggestion *suggestion)
{
    for (size_t i = known_count; i-- > 0;) {
        if (strcmp(known[i]->name, name) == 0)
            return known[i];
        suggestion_offer(suggestion, known[i]->name);
    }
    return NULL;
}

const struct profile *profile_for_model(const char *model)
{
    const struct profile *best = NULL;
    size_t best_length = 0;

    for (size_t i = 0; i < known_count; i++) {
        for (size_t p = 0; p < known[i]->patterns.count; p++) {
            const char *pattern = known[i]->patterns.word[p];

            if (strlen(pattern) >= best_length && fnmatch(pattern, model, FNM_CASEFOLD) == 0) {
                best = known[i];
                best_length = strlen(pattern);
            }
        }
    }
    return best;
}

bool profile_key_is_path(const char *value)
{
    return strpbrk(value, "/.") != NULL;
}

const struct repeat *profile_repeat(const struct profile *profile, const char *name)
{
    for (size_t i = 0; i < profile->repeat_count; i++) {
        if (strcmp(profile->repeats[i].name, name) == 0)
            return &profile->repeats[i];
    }
    return NULL;
}

bool profiles_have_repeat(const char *name, struct suggestion *suggestion)
{
    for (size_t i = 0; i < known_count; i++) {
        if (profile_repeat(known[i], name))
            return true;
        for (size_t r = 0; r < known[i]->repeat_count; r++)
            suggestion_offer(suggestion, known[i]->repeats[r].name);
    }
    return false;
}
