#include "proto/dcs/message.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"

static const char ACTIVE_CHARACTERS[] = "[]$;\"\\";

static const char *const RULES[] = {
    "in_hutch_and_door_closed", "no_permission",         "must_be_active",
    "hutch_door_open_remote",   "hutch_door_open_local", "in_hutch_restricted",
    "hutch_door_closed",
};

/* The length of the group in braces that starts here, or 0 if none does or it never ends. */
static size_t group_length(const char *text)
{
    size_t depth = 0;

    for (size_t i = 0; text[0] == '{' && text[i]; i++) {
        depth += text[i] == '{';
        if (text[i] == '}' && --depth == 0)
            return i + 1;
    }
    return 0;
}

/* A group that never ends takes the rest, which also keeps splitting linear. */
static size_t word_length(const char *text)
{
    const size_t group = group_length(text);

    if (text[0] == '{' && group == 0)
        return strlen(text);
    return group + strcspn(text + group, " ");
}

static struct words split(const char *text)
{
    struct words words = {.storage = text_copy(text)};

    for (char *at = words.storage + strspn(text, " "); *at; at += strspn(at, " ")) {
        const size_t length = word_length(at);
        const size_t braces = group_length(at) == length;
        char *next = at + length + (at[length] != '\0');

        at[length - braces] = '\0';
        words.word = memory_grow(words.word, words.count, sizeof *words.word);
        words.word[words.count++] = at + braces;
        at = next;
    }
    return words;
}

struct dcs_message dcs_message_parse(const char *text, const char *prefix)
{
    struct dcs_message message = {.text = text, .verb = "", .words = split(text)};

    if (message.words.count == 0)
        return message;
    message.has_prefix = text_starts_with(message.words.word[0], prefix);
    message.verb = message.words.word[0] + (message.has_prefix ? strlen(prefix) : 0);
    message.argument = message.words.word + 1;
    message.count = message.words.count - 1;
    return message;
}

void dcs_message_free(struct dcs_message *message)
{
    words_free(&message->words);
}

const char *dcs_argument(const struct dcs_message *message, size_t index)
{
    return index < message->count ? message->argument[index] : "";
}

const char *dcs_rest(const struct dcs_message *message, size_t index)
{
    const char *at = message->text + strspn(message->text, " ");

    for (size_t i = 0; i <= index; i++) {
        at += word_length(at);
        at += strspn(at, " ");
    }
    return at;
}

static void blank_lone_braces(char *text)
{
    const size_t length = strlen(text);
    size_t depth = 0;

    for (size_t i = 0; i < length; i++) {
        if (text[i] == '}' && depth == 0)
            text[i] = ' ';
        depth += text[i] == '{';
        depth -= text[i] == '}';
    }
    depth = 0;
    for (size_t i = length; i-- > 0;) {
        if (text[i] == '{' && depth == 0)
            text[i] = ' ';
        depth += text[i] == '}';
        depth -= text[i] == '{';
    }
}

void dcs_defuse(char *text)
{
    for (char *at = text; *at; at++) {
        if (strchr(ACTIVE_CHARACTERS, *at) || iscntrl((unsigned char)*at))
            *at = ' ';
    }
    blank_lone_braces(text);
}

int dcs_check_text(const char *text, struct failure *failure)
{
    char *safe = text_copy(text);

    dcs_defuse(safe);

    const bool changed = strcmp(safe, text) != 0;
    free(safe);
    if (changed)
        return fail(failure, EINVAL,
                    "DCS cannot carry [ ] $ ; \" \\, a tab or a lone brace: Tcl would act on it");
    return 0;
}

void dcs_mask_private(char *text)
{
    static const char MARK[] = "PRIVATE";

    for (char *at = strstr(text, MARK); at; at = strstr(at, MARK)) {
        for (at += strlen(MARK); *at && !strchr(" }", *at); at++)
            *at = 'X';
    }
}

bool dcs_name_is_valid(const char *name)
{
    const size_t length = strlen(name);

    for (size_t i = 0; i < length; i++) {
        if (!isgraph((unsigned char)name[i]) || strchr(ACTIVE_CHARACTERS, name[i]) ||
            strchr("{}", name[i]))
            return false;
    }
    return length > 0 && length <= DCS_NAME_MAX;
}

const char *dcs_rule_in(const char *sentence)
{
    for (size_t i = 0; i < COUNT_OF(RULES); i++) {
        if (strstr(sentence, RULES[i]))
            return RULES[i];
    }
    return NULL;
}

int dcs_status_code(const char *status)
{
    static const struct {
        const char *part;
        int code;
    } CODES[] = {
        {"_sw_limit", ERANGE},           {"no_hw_host", EHOSTDOWN}, {"aborted", ECANCELED},
        {"hardware_offline", EHOSTDOWN}, {"moving", EBUSY},         {"locked", EPERM},
        {"invalid_argument", EINVAL},    {"busy", EBUSY},
    };

    if (strcmp(status, "normal") == 0)
        return 0;
    for (size_t i = 0; i < COUNT_OF(CODES); i++) {
        if (strstr(status, CODES[i].part))
            return CODES[i].code;
    }
    return dcs_rule_in(status) ? EPERM : EIO;
}
