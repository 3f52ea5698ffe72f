/* Doors know devices by their files, and so by the words in them. */
#pragma once

#include <string.h>

#include "devices/core/publish.h"

/* For a file of choices, such as `status`. False for any other, and for NULL. */
static inline bool reads_as(const struct file *file, const char *word)
{
    const char *const *choices = file ? file_attribute(file)->choices : NULL;

    return choices && strcmp(choices[(size_t)file_number(file)], word) == 0;
}
