#include "devices/core/access.h"

static bool is_shared; /* set before the front thread starts */

void access_share(bool shared)
{
    is_shared = shared;
}

int access_check_mode(const struct caller *caller, const struct file *file, unsigned access,
                      struct failure *failure)
{
    (void)caller;
    if (!(file_attribute(file)->flags & access))
        return fail(failure, EACCES, "%s cannot be %s", file_path(file).text,
                    access == ATTR_READ ? "read" : "written");
    return 0;
}

int access_check(const struct caller *caller, const struct file *file, unsigned access,
                 struct failure *failure)
{
    return access_check_mode(caller, file, access, failure);
}

mode_t access_mode(const struct file *file)
{
    const unsigned flags = file_attribute(file)->flags;
    const mode_t writers = is_shared ? 0222 : 0200;

    return ((flags & ATTR_READ) ? 0444 : 0) | ((flags & ATTR_WRITE) ? writers : 0);
}
