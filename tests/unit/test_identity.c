/* A mount that is not root's judges other users by modes and access lists. */
#include <endian.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "devices/core/identity.h"
#include "tests/unit/unit.h"

enum {
    MOUNTS_USER = 54320,
    USER,
    GROUP
};

static char outer[] = "/tmp/beamfs-identity-XXXXXX";
static char *inner;
static struct identity stranger = {.uid = USER, .gid = USER};
static struct identity colleague = {.uid = USER, .gid = USER, .group_count = 1};

static void set_up(void)
{
    if (geteuid() == 0)
        ck_assert_int_eq(seteuid(MOUNTS_USER), 0);
    ck_assert_ptr_nonnull(mkdtemp(outer));
    inner = text_format("%s/inner", outer);
    ck_assert_int_eq(mkdir(inner, 0700), 0);
    ck_assert_int_eq(chmod(outer, 0711), 0);
    colleague.groups[0] = getegid();
}

static void tear_down(void)
{
    rmdir(inner);
    rmdir(outer);
    free(inner);
    ck_assert_int_eq(seteuid(getuid()), 0);
}

static bool may_write(const struct identity *identity)
{
    return identity_may(identity, inner, W_OK | X_OK);
}

START_TEST(the_class_that_fits_decides)
{
    chmod(inner, 0775);
    ck_assert(may_write(&colleague) && !may_write(&stranger));
    chmod(inner, 0757);
    ck_assert(!may_write(&colleague) && may_write(&stranger));
}

START_TEST(every_directory_above_must_be_open)
{
    chmod(inner, 0777);
    chmod(outer, 0710);
    ck_assert(may_write(&colleague) && !may_write(&stranger));
}

static bool set_list(uint16_t tag, uint32_t id, uint16_t rights, uint16_t mask)
{
    const struct posix_acl_xattr_entry named = {htole16(tag), htole16(rights), htole32(id)};
    const struct posix_acl_xattr_entry group = {htole16(ACL_GROUP_OBJ), htole16(5), 0};
    const struct {
        struct posix_acl_xattr_header header;
        struct posix_acl_xattr_entry entries[5];
    } list = {{htole32(POSIX_ACL_XATTR_VERSION)},
              {{htole16(ACL_USER_OBJ), htole16(7), 0},
               tag == ACL_USER ? named : group,
               tag == ACL_USER ? group : named,
               {htole16(ACL_MASK), htole16(mask), 0},
               {htole16(ACL_OTHER), 0, 0}}};

    return setxattr(inner, "system.posix_acl_access", &list, sizeof list, 0) == 0;
}

START_TEST(an_access_list_is_obeyed)
{
    const struct identity member = {.uid = USER, .gid = GROUP};

    if (!set_list(ACL_GROUP, GROUP, 7, 7)) {
        ck_assert_int_eq(errno, ENOTSUP);
        return;
    }
    ck_assert(may_write(&member) && !may_write(&colleague) && !may_write(&stranger));
    ck_assert(set_list(ACL_USER, USER, 7, 7) && may_write(&stranger));
    ck_assert(set_list(ACL_USER, USER, 7, 5) && !may_write(&stranger));
}

SUITE("identity")
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, the_class_that_fits_decides);
    tcase_add_test(tests, every_directory_above_must_be_open);
    tcase_add_test(tests, an_access_list_is_obeyed);
}
