#include "proto/text/path.h"

#include <string.h>
#include <sys/stat.h>

#include "proto/text/words.h"

bool path_is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;

    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool path_lies_within(const char *path, const char *folder)
{
    const size_t length = strlen(folder);

    return text_starts_with(path, folder) && (path[length] == '\0' || path[length] == '/');
}
