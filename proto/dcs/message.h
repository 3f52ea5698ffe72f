/* The text of DCS messages: words as Tcl sees them, and the words that end a request. */
#pragma once

#include "proto/text/failure.h"
#include "proto/text/words.h"

/* DCSS has fixed buffers. */
enum {
    DCS_NAME_MAX = 39,
    DCS_CONTENTS_MAX = 1879
};

/* "stoh_set_string s a {b c}" has the verb "set_string" and the arguments "s", "a" and "b c". */
struct dcs_message {
    const char *text; /* not copied */
    const char *verb; /* the whole first word if it lacks the prefix */
    bool has_prefix;
    char **argument;
    size_t count;
    struct words words;
};

/* `prefix` is such as "stoh_". The caller calls dcs_message_free. */
struct dcs_message dcs_message_parse(const char *text, const char *prefix);
void dcs_message_free(struct dcs_message *message);

/* That argument, or "" if there are too few. */
const char *dcs_argument(const struct dcs_message *message, size_t index);

/* The text from that argument on, as it was sent. */
const char *dcs_rest(const struct dcs_message *message, size_t index);

/* Turns into spaces all that Tcl would act on: [ ] $ ; " \, control characters and lone braces. */
void dcs_defuse(char *text);

/* EINVAL for a text that dcs_defuse would change. */
int dcs_check_text(const char *text, struct failure *failure);

/* Turns the rest of each word after PRIVATE into X's. */
void dcs_mask_private(char *text);

/* True for one word, not too long, that Tcl leaves alone. */
bool dcs_name_is_valid(const char *name);

/* The errno that goes with the status of a completion; 0 for "normal". */
int dcs_status_code(const char *status);

/* The word of DCS for the rule of access that a sentence names, or NULL. */
const char *dcs_rule_in(const char *sentence);
