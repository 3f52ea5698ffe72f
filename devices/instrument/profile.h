/* A profile describes one model of instrument: its files, and the commands behind them. */
#pragma once

#include "devices/core/spec.h"
#include "proto/scpi_array.h"
#include "proto/text/words.h"

enum {
    PROFILE_COMMAND_MAX = 1024, /* bytes, of a command as the profile gives it */
    PROFILE_FIELDS_MAX = 32,    /* in one answer */
    PROFILE_FILES_MAX = 4096,   /* with all their repetitions */
    PROFILE_REPEAT_MAX = 256,
    QUERY_WINDOW_MAX = 256,
};

enum error_check {
    ERRORS_QUEUE,
    ERRORS_ESR,
    ERRORS_NONE
};

enum entry_type {
    ENTRY_NUMBER,
    ENTRY_INTEGER,
    ENTRY_NUMBERS,
    ENTRY_FLAG,
    ENTRY_CHOICE,
    ENTRY_TEXT,
    ENTRY_TRIGGER,
    ENTRY_ARRAY,
};

/* An entry's own file comes first. A ramp or an array brings more. */
enum {
    ROW_MAIN,
    ROW_STEP = 1,
    ROW_STEP_TIME,
    ROW_RAMPING,
    ROW_NPY = 1,
    ROW_AXIS,
    ROWS_MAX = 4
};

enum preamble_field {
    PREAMBLE_POINTS,
    PREAMBLE_XINC,
    PREAMBLE_XORIG,
    PREAMBLE_XREF,
    PREAMBLE_YINC,
    PREAMBLE_YORIG,
    PREAMBLE_YREF,
    PREAMBLE_FIELD_COUNT
};

/* A [repeat NAME] section. */
struct repeat {
    const char *name;
    const char *stem; /* of its folders */
    const char *prefix;
    struct words each;
};

/* A [file PATH] section. Its texts are never NULL, and empty if not given. */
struct entry {
    enum entry_type type;
    const char *folder;   /* if it is not repeated */
    struct words repeats; /* the names of those that it is repeated over */
    const char *read;
    const char *write;
    const char *when;
    const char *when_reply;
    size_t field; /* from 1; 0 for the whole answer */
    double factor;
    double timeout;
    double delay;
    bool merges;
    bool remembered;
    bool ramps;
    struct words choices;
    const char **keywords; /* the instrument's word for each choice, or for 0 and 1 */

    const char *prepare;
    const char *preamble;
    size_t preamble_fields[PREAMBLE_FIELD_COUNT]; /* where each stands, from 1; else 0 */
    enum scpi_format format;
    bool big_endian;
    double missing;

    struct attribute rows[ROWS_MAX];
    struct part_type part;
};

struct profile {
    const char *path;
    const char *name;
    const char *help;
    struct words patterns;
    const char *setup;
    enum error_check errors;
    const char *error_query;
    double gap;
    size_t query_window;
    size_t message_max;
    bool rooted;
    bool acknowledges;
    struct repeat *repeats;
    size_t repeat_count;
    struct entry *entries;
    size_t entry_count;
    char **texts; /* all those above */
    size_t text_count;
};

/* Mistakes go to `problems`. The caller registers the profile or frees it. */
struct profile *profile_new(const char *path, const struct list *specs, struct problems *problems);
void profile_free(struct profile *profile);

/* It then lasts as long as the process, since open files point at its tables. */
void profile_register(struct profile *profile);

/* In each look-up, the later of two profiles wins. NULL if there is none. */
const struct profile *profile_at(const char *path);
const struct profile *profile_named(const char *name, struct suggestion *suggestion);

/* The one whose `match` fits "MAKER,MODEL" most closely. */
const struct profile *profile_for_model(const char *model);

/* True if a `profile` key gives a path, not a name. */
bool profile_key_is_path(const char *value);

const struct repeat *profile_repeat(const struct profile *profile, const char *name);
bool profiles_have_repeat(const char *name, struct suggestion *suggestion);

/* Parses labels and ranges of them, such as "1..4", "01..16" or "A B". Free them in any case. */
int repeat_parse_each(const char *text, struct words *each, struct failure *failure);

/* The folder for one label. */
struct path_text repeat_folder(const struct repeat *repeat, const char *label);
