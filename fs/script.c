#include "fs/script.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/commands.h"
#include "mountcfg/home.h"

bool script_exists(const char *name)
{
    char *path = text_format("%s/scripts/%s", home_folder(), name);
    struct stat status;
    const bool exists = !strpbrk(name, "/.") && stat(path, &status) == 0 && S_ISREG(status.st_mode);

    free(path);
    return exists;
}

int script_run(char **words)
{
    char *path = text_format("%s/scripts/%s", home_folder(), words[0]);

    setenv("BEAMFS_PROGRAM", home_program(), 1);
    setenv("BEAMFS_HOME", home_folder(), 1);
    execv(path, words);
    complain(EXIT_FAILURE, "cannot run %s: %s", path, strerror(errno));
    free(path);
    return EXIT_FAILURE;
}

static int is_script(const struct dirent *entry)
{
    return script_exists(entry->d_name);
}

static void each_script(void (*visit)(void *owner, const char *name), void *owner)
{
    char *folder = text_format("%s/scripts", home_folder());
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_script, alphasort);

    for (int i = 0; i < count; i++) {
        visit(owner, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    free(folder);
}

struct paragraph {
    FILE *out;
    int width; /* of the line so far */
};

static void print_name(void *owner, const char *name)
{
    struct paragraph *paragraph = owner;

    if (paragraph->width == 0)
        paragraph->width = fprintf(paragraph->out, "        ");
    paragraph->width += fprintf(paragraph->out, " %s", name);
    if (paragraph->width > 70) {
        fputc('\n', paragraph->out);
        paragraph->width = 0;
    }
}

void scripts_list(FILE *out)
{
    struct paragraph paragraph = {.out = out};

    each_script(print_name, &paragraph);
    if (paragraph.width > 0)
        fputc('\n', out);
}

static void offer_name(void *suggestion, const char *name)
{
    suggestion_offer(suggestion, name);
}

void scripts_suggest(struct suggestion *suggestion)
{
    each_script(offer_name, suggestion);
}
