#include "devices/core/identity.h"

#include <endian.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "devices/core/who.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

/* On 32-bit machines the plain call takes groups of 16 bits. */
#ifndef SYS_setgroups32
#define SYS_setgroups32 SYS_setgroups
#endif

enum {
    PASSWD_ENTRY_MAX = 16384,
    ACL_ENTRIES_MAX = 1024
};

struct access_list {
    struct posix_acl_xattr_header header;
    struct posix_acl_xattr_entry entries[ACL_ENTRIES_MAX];
};

/* An entry of the user database, with room for its texts. */
struct account {
    struct passwd entry;
    char texts[PASSWD_ENTRY_MAX];
};

/* By `name`, or if that is NULL by `uid`. */
static bool find_account(const char *name, uid_t uid, struct account *account)
{
    struct passwd *found = NULL;

    if (name)
        getpwnam_r(name, &account->entry, account->texts, sizeof account->texts, &found);
    else
        getpwuid_r(uid, &account->entry, account->texts, sizeof account->texts, &found);
    return found != NULL;
}

static void adopt_account(const struct passwd *entry, struct identity *identity)
{
    int count = IDENTITY_GROUPS_MAX;

    identity->uid = entry->pw_uid;
    identity->gid = entry->pw_gid;
    snprintf(identity->name, sizeof identity->name, "%s", entry->pw_name);
    snprintf(identity->home, sizeof identity->home, "%s", entry->pw_dir);
    getgrouplist(entry->pw_name, entry->pw_gid, identity->groups, &count);
    identity->group_count = count < IDENTITY_GROUPS_MAX ? (size_t)count : IDENTITY_GROUPS_MAX;
}

bool identity_of_user(uid_t uid, gid_t gid, struct identity *identity)
{
    struct account account;

    if (find_account(NULL, uid, &account)) {
        adopt_account(&account.entry, identity);
        return true;
    }
    *identity = (struct identity){.uid = uid, .gid = gid, .groups = {gid}, .group_count = 1};
    snprintf(identity->name, sizeof identity->name, "%u", uid);
    return false;
}

bool login_name(uid_t uid, char *name, size_t room)
{
    struct account account;

    if (!find_account(NULL, uid, &account))
        return false;
    snprintf(name, room, "%s", account.entry.pw_name);
    return true;
}

static void find_name(struct identity *identity)
{
    if (!login_name(identity->uid, identity->name, sizeof identity->name))
        snprintf(identity->name, sizeof identity->name, "%u", identity->uid);
}

/* The numbers on one line of a process's status. Returns how many there were. */
static size_t read_ids(pid_t pid, const char *label, id_t *ids, size_t most)
{
    char *line = process_line(pid, "status", label);
    struct words words = words_split(text_skip_words(line ? line : "", 1));
    size_t count = 0;
    long id = 0;

    while (count < most && count < words.count &&
           number_parse_whole(words.word[count], 0, UINT32_MAX, &id))
        ids[count++] = (id_t)id;
    words_free(&words);
    free(line);
    return count;
}

/* FUSE passes on one group only. A process that is no longer the caller's lends it no more. */
static void find_groups_of_process(pid_t pid, struct identity *identity)
{
    const size_t count = read_ids(pid, "Groups:", identity->groups, IDENTITY_GROUPS_MAX);
    id_t uids[4]; /* the last is the one for files */
    const bool is_callers = read_ids(pid, "Uid:", uids, 4) == 4 && uids[3] == identity->uid;

    identity->group_count = is_callers ? count : 0;
}

static int identity_of_name(const char *name, struct identity *identity, struct failure *failure)
{
    struct account account;

    if (!find_account(name, 0, &account))
        return fail(failure, EACCES, "network clients write images as '%.64s', who does not exist",
                    name);
    adopt_account(&account.entry, identity);
    return 0;
}

int identity_of_caller(const struct caller *caller, const char *door_user,
                       struct identity *identity, struct failure *failure)
{
    const bool is_local = caller_is_local(caller);

    if (!is_local && (*door_user || geteuid() == 0))
        return identity_of_name(*door_user ? door_user : "nobody", identity, failure);
    identity->uid = is_local ? caller->uid : geteuid();
    identity->gid = is_local ? caller->gid : getegid();
    find_groups_of_process(is_local ? caller->pid : getpid(), identity);
    find_name(identity);
    return 0;
}

/* For this thread alone: libc's setgroups would change every thread. */
static bool become(uid_t uid, gid_t gid, const gid_t *groups, size_t count)
{
    setfsgid(gid);
    setfsuid(uid);
    return syscall(SYS_setgroups32, count, groups) == 0 && (gid_t)setfsgid(gid) == gid &&
           (uid_t)setfsuid(uid) == uid;
}

int identity_run(const struct identity *identity, void (*work)(void *owner), void *owner,
                 struct failure *failure)
{
    if (geteuid() != 0 || identity->uid == 0) {
        work(owner);
        return 0;
    }

    gid_t own_groups[IDENTITY_GROUPS_MAX];
    const int own_count = getgroups(IDENTITY_GROUPS_MAX, own_groups);
    const bool changed =
        become(identity->uid, identity->gid, identity->groups, identity->group_count);
    if (changed)
        work(owner);
    become(0, getegid(), own_groups, own_count > 0 ? (size_t)own_count : 0);
    return changed ? 0 : fail(failure, EACCES, "beamfs cannot act as %s", identity->name);
}

static bool is_in_group(const struct identity *identity, gid_t group)
{
    for (size_t i = 0; i < identity->group_count; i++) {
        if (identity->groups[i] == group)
            return true;
    }
    return identity->gid == group;
}

static bool grants(unsigned bits, int rights)
{
    return (bits & (unsigned)rights) == (unsigned)rights;
}

/* For anyone but the owner. The kernel keeps users before groups, and the mask in the mode. */
static bool list_grants(const struct access_list *list, size_t count, const struct stat *status,
                        const struct identity *identity, int rights)
{
    const unsigned mask = status->st_mode >> 3;
    bool is_named = false;

    for (size_t i = 0; i < count; i++) {
        const unsigned tag = le16toh(list->entries[i].e_tag);
        const id_t id = tag == ACL_GROUP_OBJ ? status->st_gid : le32toh(list->entries[i].e_id);
        const bool granted = grants(le16toh(list->entries[i].e_perm) & mask, rights);

        if (tag == ACL_USER && id == identity->uid)
            return granted;
        if ((tag != ACL_GROUP && tag != ACL_GROUP_OBJ) || !is_in_group(identity, id))
            continue;
        if (granted)
            return true;
        is_named = true;
    }
    return !is_named && grants(status->st_mode, rights);
}

static bool modes_grant(const struct identity *identity, const char *path, int rights)
{
    struct access_list list;
    struct stat status;

    if (stat(path, &status) != 0)
        return false;
    if (status.st_uid == identity->uid)
        return grants(status.st_mode >> 6, rights);

    const ssize_t size = getxattr(path, "system.posix_acl_access", &list, sizeof list);
    if (size > (ssize_t)sizeof list.header)
        return list_grants(&list, ((size_t)size - sizeof list.header) / sizeof list.entries[0],
                           &status, identity, rights);
    if (size < 0 && errno != ENODATA && errno != ENOTSUP)
        return false;
    return grants(is_in_group(identity, status.st_gid) ? status.st_mode >> 3 : status.st_mode,
                  rights);
}

static bool modes_let_reach(const struct identity *identity, const char *path)
{
    bool reached = true;

    for (const char *slash = path; slash && reached; slash = strchr(slash + 1, '/')) {
        char *above = text_copy_length(path, (size_t)(slash - path) + 1);

        reached = modes_grant(identity, above, X_OK);
        free(above);
    }
    return reached;
}

/* The kernel can be asked only about ourselves, and only root can become someone else. */
bool identity_may(const struct identity *identity, const char *path, int rights)
{
    if (geteuid() == 0 || geteuid() == identity->uid)
        return faccessat(AT_FDCWD, path, rights, AT_EACCESS) == 0;
    return identity->uid == 0 ||
           (modes_let_reach(identity, path) && modes_grant(identity, path, rights));
}
