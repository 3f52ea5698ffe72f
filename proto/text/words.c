#include "proto/text/words.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"

static const char SPACE[] = " \t\r\n\v\f";

enum {
    SUGGESTION_LENGTH_MAX = 64
};

struct words words_split_at(const char *text, const char *separators)
{
    struct words words = {.storage = text_copy(text)};
    char *rest = NULL;

    for (char *word = strtok_r(words.storage, separators, &rest);;
         word = strtok_r(NULL, separators, &rest)) {
        words.word = memory_grow(words.word, words.count, sizeof *words.word);
        words.word[words.count] = word;
        if (!word)
            return words;
        words.count++;
    }
}

struct words words_split(const char *text)
{
    return words_split_at(text, SPACE);
}

/* Copies one word to `*out`, unquoted, and returns what follows; NULL if a quote is open. */
static const char *copy_quoted_word(const char *text, char **out)
{
    char quote = '\0';

    for (; *text && (quote || !strchr(SPACE, *text)); text++) {
        if (*text == quote)
            quote = '\0';
        else if (!quote && (*text == '"' || *text == '\''))
            quote = *text;
        else
            *(*out)++ = *text;
    }
    *(*out)++ = '\0';
    return quote ? NULL : text;
}

bool words_split_quoted(const char *text, struct words *words)
{
    char *out = text_copy(text);

    *words = (struct words){.storage = out};
    for (;; words->count++) {
        text = text ? text + strspn(text, SPACE) : NULL;
        words->word = memory_grow(words->word, words->count, sizeof *words->word);
        words->word[words->count] = text && *text ? out : NULL;
        if (!text || !*text)
            return text != NULL;
        text = copy_quoted_word(text, &out);
    }
}

void words_free(struct words *words)
{
    free(words->word);
    free(words->storage);
    *words = (struct words){0};
}

char *text_trim(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && strchr(SPACE, text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, SPACE);
}

const char *text_skip_words(const char *text, size_t count)
{
    text += strspn(text, SPACE);
    for (size_t i = 0; i < count; i++) {
        text += strcspn(text, SPACE);
        text += strspn(text, SPACE);
    }
    return text;
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

uint64_t text_hash(const char *text)
{
    uint64_t hash = 14695981039346656037ULL;

    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * 1099511628211ULL;
    return hash;
}

size_t text_fitting_length(const char *text, size_t room)
{
    size_t length = strnlen(text, room);

    while (length > 0 && ((unsigned char)text[length] & 0xc0) == 0x80)
        length--;
    return length;
}

void text_make_printable(char *text)
{
    for (; *text; text++) {
        if (iscntrl((unsigned char)*text))
            *text = *text == '\t' ? ' ' : '?';
    }
}

bool text_is_printable(const char *text)
{
    for (; *text; text++) {
        if (iscntrl((unsigned char)*text) && *text != '\t')
            return false;
    }
    return true;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Counts insertions, deletions, substitutions and swaps of neighbours. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[SUGGESTION_LENGTH_MAX + 1][SUGGESTION_LENGTH_MAX + 1];

    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + (same_letter(a[i - 1], b[j - 1]) ? 0 : 1);
            best = smaller(best, smaller(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = smaller(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    const size_t typed_length = strlen(suggestion->typed);
    const size_t length = strlen(candidate);

    if (typed_length > SUGGESTION_LENGTH_MAX || length > SUGGESTION_LENGTH_MAX)
        return;

    const size_t distance = edit_distance(suggestion->typed, typed_length, candidate, length);
    const bool plausible = 2 * distance <= (typed_length > length ? typed_length : length);
    if (!plausible || (suggestion->text[0] && distance >= suggestion->distance))
        return;
    suggestion->distance = distance;
    snprintf(suggestion->text, sizeof suggestion->text, "; did you mean '%.64s'?", candidate);
}
