#include "devices/core/caller.h"

#include <pwd.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/identity.h"
#include "proto/link/pool.h"

enum {
    ACCOUNTS_MAX = 65536
};

struct account {
    uid_t uid;
    bool known;
    char name[33];
};

static void *accounts;
static size_t account_count;
static bool is_open;

bool caller_is_local(const struct caller *caller)
{
    return caller->door && strcmp(caller->door, "file") == 0;
}

static int compare(const void *a, const void *b)
{
    const uid_t first = ((const struct account *)a)->uid;
    const uid_t second = ((const struct account *)b)->uid;

    return (first > second) - (first < second);
}

static struct account *find(uid_t uid)
{
    struct account *const *found = tfind(&(struct account){.uid = uid}, &accounts, compare);

    return found ? *found : NULL;
}

static struct account *add(uid_t uid)
{
    struct account *account = memory_new(1, sizeof *account);

    account->uid = uid;
    tsearch(account, &accounts, compare);
    account_count++;
    return account;
}

void callers_open(void)
{
    FILE *local = fopen("/etc/passwd", "re");

    is_open = true;
    for (const struct passwd *user = local ? fgetpwent(local) : NULL; user;
         user = fgetpwent(local)) {
        if (find(user->pw_uid))
            continue;

        struct account *account = add(user->pw_uid);
        snprintf(account->name, sizeof account->name, "%s", user->pw_name);
        account->known = true;
    }
    if (local)
        fclose(local);
}

void callers_close(void)
{
    is_open = false;
    tdestroy(accounts, free);
    accounts = NULL;
}

static void look_up(void *owner)
{
    struct account *account = owner;

    login_name(account->uid, account->name, sizeof account->name);
}

static void looked_up(void *owner)
{
    struct account *account = owner;

    account->known = account->name[0] != '\0';
}

static const char *name_of(uid_t uid)
{
    const struct account *account = find(uid);

    if (!account && is_open && account_count < ACCOUNTS_MAX)
        pool_run(look_up, looked_up, add(uid));
    return account && account->known ? account->name : NULL;
}

static void add_as_word(struct buffer *out, const char *text)
{
    for (; *text; text++)
        buffer_add_char(out, (char)(*text > ' ' && *text <= '~' ? *text : '?'));
}

void caller_render(const struct caller *caller, struct buffer *out)
{
    buffer_printf(out, "%s ", caller->door);
    if (caller_is_local(caller)) {
        const char *name = name_of(caller->uid);

        buffer_printf(out, "uid=%u,pid=%d%s", caller->uid, caller->pid, name ? ",user=" : "");
        add_as_word(out, name ? name : "");
        return;
    }
    add_as_word(out, caller->user);
    buffer_add_text(out, caller->user[0] ? "@" : "");
    add_as_word(out, caller->peer[0] ? caller->peer : "-");
}
