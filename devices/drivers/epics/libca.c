#include "devices/drivers/epics/libca.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "proto/text/memory.h"

/* Debian's name for it, then the one that any build of EPICS base makes. */
static const char *const FILE_NAMES[] = {"libca.so.4.13.5", "libca.so"};

#define CALL(name)                                                                                 \
    {                                                                                              \
        "ca_" #name, offsetof(struct libca, name)                                                  \
    }

static const struct {
    const char *symbol;
    size_t offset;
} CALLS[] = {
    CALL(context_create),
    CALL(context_destroy),
    CALL(add_exception_event),
    CALL(replace_printf_handler),
    CALL(create_channel),
    CALL(clear_channel),
    CALL(puser),
    CALL(field_type),
    CALL(element_count),
    CALL(array_get_callback),
    CALL(array_put),
    CALL(array_put_callback),
    CALL(create_subscription),
    CALL(flush_io),
};

struct libca libca;

static char found[PATH_MAX];

static bool is_in(const char *directory)
{
    for (size_t i = 0; i < COUNT_OF(FILE_NAMES); i++) {
        snprintf(found, sizeof found, "%s/%s", directory, FILE_NAMES[i]);
        if (access(found, R_OK) == 0)
            return true;
    }
    found[0] = '\0';
    return false;
}

/* The dynamic linker's own directories, which begin with those in LD_LIBRARY_PATH. */
static void search(void *program)
{
    Dl_serinfo sizes;

    if (dlinfo(program, RTLD_DI_SERINFOSIZE, &sizes) != 0)
        return;

    Dl_serinfo *list = memory_new(1, sizeof *list + sizes.dls_size);
    *list = sizes;
    if (dlinfo(program, RTLD_DI_SERINFO, list) != 0)
        list->dls_cnt = 0;

    const Dl_serpath *directories = list->dls_serpath;
    for (unsigned i = 0; i < list->dls_cnt; i++) {
        if (is_in(directories[i].dls_name))
            break;
    }
    free(list);
}

int libca_find(const char *path, struct failure *failure)
{
    if (path) {
        snprintf(found, sizeof found, "%s", path);
        if (access(path, R_OK) != 0)
            return fail(failure, ENOENT, "cannot read %s: %s", path, strerror(errno));
    }
    if (!found[0])
        search(dlopen(NULL, RTLD_LAZY));
    if (!found[0])
        return fail(failure, ENOENT,
                    "the driver epics needs libca, which is not installed: install the package "
                    "libca4.13.5, or give its path as library in [epics]");
    return 0;
}

int libca_load(struct failure *failure)
{
    void *library = dlopen(found, RTLD_NOW | RTLD_NODELETE);

    if (!library)
        return fail(failure, ENOENT, "cannot load libca: %s", dlerror());
    for (size_t i = 0; i < COUNT_OF(CALLS); i++) {
        const void *function = dlsym(library, CALLS[i].symbol);

        if (!function)
            return fail(failure, ENOENT, "%s is not libca: it lacks %s", found, CALLS[i].symbol);
        memcpy((char *)&libca + CALLS[i].offset, &function, sizeof function);
    }
    return 0;
}
