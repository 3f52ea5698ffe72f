/*
 * The names of images. They travel in controllers' commands, which have no quoting, so they may
 * hold nothing that any of those protocols takes for punctuation.
 */
#pragma once

#include "proto/text/failure.h"

enum {
    NAMING_DIRECTORY_MAX = 160,
    NAMING_TEMPLATE_MAX = 64,
    NAMING_NUMBER_MAX = 999999999
};

int naming_check_directory(const char *directory, struct failure *failure);
int naming_check_template(const char *template, struct failure *failure);

/*
 * The template with the number in place of its run of '#', and without `extension` if it ends so.
 * The caller frees this result and the next.
 */
char *naming_name(const char *template, long number, const char *extension);
char *naming_path(const char *directory, const char *template, long number, const char *extension);
