#include <assert.h>
#include <stdlib.h>

#include "mountcfg/dcs_import.h"
#include "mountcfg/ini_file.h"
#include "proto/dcs/users.h"
#include "proto/text/textfile.h"
#include "tests/fuzz/fuzz.h"

static void ignore(void *owner, int line, const char *text)
{
    (void)owner;
    (void)line;
    (void)text;
}

/* Whatever the dump holds, what is printed must be INI. */
static void import(const struct dcs_dump *dump, bool simulate)
{
    struct problems problems = {0};
    struct list specs = {0};
    struct buffer out = {0};

    dcs_import(dump, simulate, &out);
    ini_file_parse(out.data, "import", &specs, &problems);
    assert(problems.count == 0);
    specs_free(&specs);
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *users = text_copy_length((const char *)data, size);
    struct dcs_dump dump = {.warn = ignore};
    struct buffer text = {0};
    struct failure failure;
    struct dcs_user user;

    dcs_users_find(users, "ann", &user, &failure);
    if (textfile_decode(data, size, &text, &failure) == 0) {
        dcs_dump_parse(text.data, &dump);
        import(&dump, false);
        import(&dump, true);
        dcs_dump_format(&dump, &text);
    }
    dcs_dump_free(&dump);
    buffer_free(&text);
    free(users);
    return 0;
}
