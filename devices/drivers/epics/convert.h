/* Between a PV's data and a file's value. */
#pragma once

#include "devices/drivers/epics/line.h"

/* In the host's byte order, as libca takes it. */
struct payload {
    unsigned type;
    size_t count;
    struct buffer bytes;
};

/* Strings give one line of text. So does all else if `as_text`, and otherwise numbers. */
struct value convert_received(const struct dbr_data *data, const struct line_facts *facts,
                              bool as_text);

/* Text for a numeric PV is taken as numbers. On success the caller frees the bytes. */
int convert_to_send(const struct value *value, const struct line_facts *facts,
                    struct payload *payload, struct failure *failure);
