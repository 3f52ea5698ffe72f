#include "devices/area/naming.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"

static int check_characters(const char *text, int also, struct failure *failure)
{
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (*at < 128 && !isalnum(*at) && !strchr("._+-@", *at) && *at != also)
            return fail(failure, EINVAL,
                        "'%.100s' holds '%c': use only letters, digits and . _ + - @ %c%s", text,
                        *at, also, also == '#' ? ", where ### stands for the number" : "");
    }
    return 0;
}

int naming_check_directory(const char *directory, struct failure *failure)
{
    if (directory[0] != '/')
        return fail(failure, EINVAL, "'%.100s' is not an absolute path", directory);
    if (strlen(directory) > NAMING_DIRECTORY_MAX)
        return fail(failure, EFBIG, "the directory's path is over the limit of %d bytes",
                    NAMING_DIRECTORY_MAX);
    return check_characters(directory, '/', failure);
}

int naming_check_template(const char *template, struct failure *failure)
{
    const char *run = template + strcspn(template, "#");

    if (strlen(template) > NAMING_TEMPLATE_MAX)
        return fail(failure, EFBIG, "the template is over the limit of %d bytes",
                    NAMING_TEMPLATE_MAX);
    if (check_characters(template, '#', failure))
        return failure->code;
    if (template[0] == '.' || template[0] == '-')
        return fail(failure, EINVAL, "an image's name may not begin with '%c'", template[0]);
    if (strchr(run + strspn(run, "#"), '#'))
        return fail(failure, EINVAL, "'%s' has more than one run of #", template);
    return 0;
}

static void cut_ending(char *name, const char *ending)
{
    const size_t length = strlen(name);

    if (length > strlen(ending) && strcmp(name + length - strlen(ending), ending) == 0)
        name[length - strlen(ending)] = '\0';
}

char *naming_name(const char *template, long number, const char *extension)
{
    const int before = (int)strcspn(template, "#");
    const int digits = (int)strspn(template + before, "#");
    char *name = digits == 0 ? text_copy(template)
                             : text_format("%.*s%0*ld%s", before, template, digits, number,
                                           template + before + digits);

    cut_ending(name, extension);
    return name;
}

char *naming_path(const char *directory, const char *template, long number, const char *extension)
{
    const size_t length = strlen(directory);
    const char *slash = length > 0 && directory[length - 1] == '/' ? "" : "/";
    char *name = naming_name(template, number, extension);
    char *path = text_format("%s%s%s%s", directory, slash, name, extension);

    free(name);
    return path;
}
