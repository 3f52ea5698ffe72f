/*
 * Tables of numbers as people and spreadsheets save them: columns separated by spaces, tabs,
 * commas or semicolons, with titles, a header, empty rows and # comments.
 */
#pragma once

#include <stddef.h>

#include "proto/text/failure.h"

enum {
    TABLE_FILE_MAX = 64 * 1024 * 1024,
    TABLE_COLUMNS_MAX = 256
};

struct table {
    double *numbers; /* row after row */
    int *lines;      /* where each row stood */
    size_t rows;
    size_t columns;
    char **names; /* of the columns, from the last line of text above the rows; else NULL */
};

/* Failures begin "LABEL:LINE: ". The caller calls table_free, on failure too. */
int table_read(const char *path, const char *label, struct table *table, struct failure *failure);

/* As table_read, from decoded text, which is cut in place. */
int table_parse(char *text, const char *label, struct table *table, struct failure *failure);

void table_free(struct table *table);
