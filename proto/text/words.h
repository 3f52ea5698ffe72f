/* Splitting, trimming and comparing the text that people type. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct words {
    char **word; /* `count` words and a NULL */
    size_t count;
    char *storage;
};

/* Splits at white space. The caller calls words_free. */
struct words words_split(const char *text);

/* Splits at runs of any of the `separators`. */
struct words words_split_at(const char *text, const char *separators);

/* As words_split, but '...' and "..." keep their spaces. Nothing else is special. False if one is
 * not closed. */
bool words_split_quoted(const char *text, struct words *words);

void words_free(struct words *words);

/* Cuts trailing white space in place and returns the first character that is not white space. */
char *text_trim(char *text);

/* The text after its first `count` words and the white space that follows them. */
const char *text_skip_words(const char *text, size_t count);

bool text_starts_with(const char *text, const char *prefix);

/* FNV-1a. The names of state files depend on it, so it can never change. */
uint64_t text_hash(const char *text);

/* The most bytes of UTF-8 that fit in `room` with no character cut in two. */
size_t text_fitting_length(const char *text, size_t room);

/* Replaces control characters with '?', so that foreign text stays one harmless line. */
void text_make_printable(char *text);

/* True if there is no control character other than a tab. */
bool text_is_printable(const char *text);

/* Finds the valid word nearest to a mistyped one. Start with `{.typed = word}`. */
struct suggestion {
    const char *typed;
    size_t distance;
    char text[96]; /* empty, or "; did you mean 'WORD'?", to end a message with */
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);
