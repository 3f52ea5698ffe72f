#include "proto/dcs/users.h"

#include <crypt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/dcs/message.h"
#include "proto/text/memory.h"
#include "proto/text/textfile.h"

static int check_line(const struct words *words, struct failure *failure)
{
    if (words->count < 2 || words->count > 3 ||
        (words->count == 3 && strcmp(words->word[2], "staff") != 0))
        return fail(failure, EINVAL, "write NAME HASH, or NAME HASH staff");
    if (!dcs_name_is_valid(words->word[0]))
        return fail(failure, EINVAL, "a name is one plain word of at most %d characters",
                    DCS_NAME_MAX);
    if (words->word[1][0] != '$' || strlen(words->word[1]) > DCS_HASH_MAX ||
        crypt_checksalt(words->word[1]) == CRYPT_SALT_INVALID)
        return fail(failure, EINVAL, "the secret must be hashed, as by: openssl passwd -6");
    return 0;
}

static int take_line(const struct words *words, const char *name, struct dcs_user *user,
                     struct failure *failure)
{
    if (check_line(words, failure))
        return failure->code;

    const bool matches = strcmp(words->word[0], name) == 0;
    if (matches && user->is_known)
        return fail(failure, EINVAL, "%s is repeated", name);
    if (matches || !user->hash[0])
        snprintf(user->hash, sizeof user->hash, "%s", words->word[1]);
    if (matches) {
        user->is_known = true;
        user->is_staff = words->count == 3;
    }
    return 0;
}

int dcs_users_find(char *text, const char *name, struct dcs_user *user, struct failure *failure)
{
    int number = 0;

    *user = (struct dcs_user){0};
    for (char *line = textfile_next_line(&text); line; line = textfile_next_line(&text)) {
        line[strcspn(line, "#")] = '\0';
        number++;

        struct words words = words_split(line);
        const bool is_bad = words.count > 0 && take_line(&words, name, user, failure);
        words_free(&words);
        if (is_bad)
            return fail(failure, EINVAL, "line %d: %s", number, failure->text);
    }
    return 0;
}

bool dcs_user_has_secret(const struct dcs_user *user, const char *secret)
{
    struct crypt_data *scratch = memory_new(1, sizeof *scratch);
    const char *hashed = crypt_rn(secret, user->hash, scratch, sizeof *scratch);
    char padded[sizeof user->hash] = "";
    const size_t length = strlen(user->hash);
    volatile unsigned difference = !hashed || strlen(hashed) != length;

    snprintf(padded, sizeof padded, "%.*s", DCS_HASH_MAX, hashed ? hashed : "");
    for (size_t i = 0; i < length; i++)
        difference |= (unsigned char)(padded[i] ^ user->hash[i]);
    explicit_bzero(scratch, sizeof *scratch);
    free(scratch);
    return difference == 0 && user->is_known;
}
