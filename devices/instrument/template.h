/* The commands of a profile, with places to fill: {n}, {prefix}, {value}, and {1}, {2}, ... */
#pragma once

#include "proto/scpi.h"
#include "proto/text/failure.h"

/* What is NULL is not to be had in this command. */
struct filling {
    const char *label;
    const char *prefix;
    const char *value;
    const struct scpi_text *fields;
    size_t field_count;
};

/* Fails on a place that cannot be filled. What is filled in is never looked at again. */
int template_fill(const char *command, const struct filling *filling, struct buffer *out,
                  struct failure *failure);

/* True if it has one of {1}, {2}, ... */
bool template_has_fields(const char *command);

/* True if {value} stands between quotes. */
bool template_quotes_value(const char *command);
