#include "devices/core/who.h"

#include <arpa/inet.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "proto/text/number.h"
#include "proto/text/words.h"

static int add_user(const char *name, struct who *who, struct failure *failure)
{
    const struct passwd *user = getpwnam(name);
    long number = 0;

    if (!user && !number_parse_whole(name, 0, UINT32_MAX - 1, &number))
        return fail(failure, EINVAL, "there is no user '%s'", name);
    who->users[who->user_count++] = user ? user->pw_uid : (uid_t)number;
    return 0;
}

static int add_group(const char *name, struct who *who, struct failure *failure)
{
    const struct group *group = getgrnam(name);
    long number = 0;

    if (!group && !number_parse_whole(name, 0, UINT32_MAX - 1, &number))
        return fail(failure, EINVAL, "there is no group '%s'; for a user, write user:%s", name,
                    name);
    who->groups[who->group_count++] = group ? group->gr_gid : (gid_t)number;
    return 0;
}

static int add_terminal(const char *path, struct who *who, struct failure *failure)
{
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISCHR(status.st_mode))
        return fail(failure, EINVAL, "%s is not a terminal", path);
    who->terminals[who->terminal_count++] = status.st_rdev;
    return 0;
}

static int add_entry(const char *word, struct who *who, struct failure *failure)
{
    const bool is_ipv4 = strchr(word, '.') && word[strspn(word, "0123456789./")] == '\0';

    if (text_starts_with(word, "user:"))
        return add_user(word + strlen("user:"), who, failure);
    if (word[0] == '/')
        return add_terminal(word, who, failure);
    if (is_ipv4 || strchr(word, ':'))
        return network_list_parse(word, &who->networks, failure);
    return add_group(word, who, failure);
}

int who_parse(const char *text, struct who *who, struct failure *failure)
{
    struct words words = words_split_at(text, " \t,");
    int error = 0;

    if (words.count > WHO_ENTRIES_MAX)
        error = fail(failure, EINVAL, "the list has over %d entries", WHO_ENTRIES_MAX);
    for (size_t i = 0; i < words.count && !error; i++)
        error = add_entry(words.word[i], who, failure);
    words_free(&words);
    return error;
}

void who_free(struct who *who)
{
    network_list_free(&who->networks);
    *who = (struct who){0};
}

char *process_line(pid_t pid, const char *file, const char *label)
{
    char *line = text_format("/proc/%d/%s", pid, file);
    FILE *stream = fopen(line, "re");
    size_t room = strlen(line) + 1;
    bool found = false;

    while (stream && !found && getline(&line, &room, stream) > 0)
        found = text_starts_with(line, label);
    if (stream)
        fclose(stream);
    if (found)
        return line;
    free(line);
    return NULL;
}

static bool has_group(const struct who *who, unsigned long group)
{
    for (size_t i = 0; i < who->group_count; i++) {
        if (who->groups[i] == group)
            return true;
    }
    return false;
}

static bool in_listed_group(const struct who *who, const struct caller *caller)
{
    bool found = has_group(who, caller->gid);
    char *line =
        found || who->group_count == 0 ? NULL : process_line(caller->pid, "status", "Groups:");

    for (const char *word = text_skip_words(line ? line : "", 1); *word && !found;
         word = text_skip_words(word, 1))
        found = has_group(who, strtoul(word, NULL, 10));
    free(line);
    return found;
}

static dev_t terminal_of_process(pid_t pid)
{
    char *line = process_line(pid, "stat", "");
    /* The process's name may hold anything, but the last bracket ends it. */
    const char *fields = line ? strrchr(line, ')') : NULL;
    const dev_t terminal = fields ? strtoul(text_skip_words(fields, 5), NULL, 10) : 0;

    free(line);
    return terminal;
}

static bool on_listed_terminal(const struct who *who, const struct caller *caller)
{
    if (who->terminal_count == 0)
        return false;

    const dev_t terminal =
        caller_is_local(caller) ? terminal_of_process(caller->pid) : caller->terminal;
    for (size_t i = 0; i < who->terminal_count; i++) {
        if (who->terminals[i] == terminal)
            return true;
    }
    return false;
}

static bool at_listed_address(const struct who *who, const char *peer)
{
    union {
        struct sockaddr_storage any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    } address = {0};

    if (inet_pton(AF_INET, peer, &address.ipv4.sin_addr) == 1)
        address.any.ss_family = AF_INET;
    else if (inet_pton(AF_INET6, peer, &address.ipv6.sin6_addr) == 1)
        address.any.ss_family = AF_INET6;
    return address.any.ss_family != AF_UNSPEC && network_list_holds(&who->networks, &address.any);
}

bool who_includes(const struct who *who, const struct caller *caller)
{
    if (!caller_is_local(caller))
        return at_listed_address(who, caller->peer) || on_listed_terminal(who, caller);
    for (size_t i = 0; i < who->user_count; i++) {
        if (who->users[i] == caller->uid)
            return true;
    }
    return in_listed_group(who, caller) || on_listed_terminal(who, caller);
}
