/* The data that Channel Access carries: seven base types, each with five amounts of context. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/text/buffer.h"

enum dbr_base {
    DBR_STRING,
    DBR_SHORT,
    DBR_FLOAT,
    DBR_ENUM,
    DBR_CHAR,
    DBR_LONG,
    DBR_DOUBLE,
    DBR_BASE_COUNT
};

/* A type's number is its family plus its base. */
enum dbr_family {
    DBR_PLAIN = 0,
    DBR_STATUS = DBR_BASE_COUNT,
    DBR_TIME = 2 * DBR_BASE_COUNT,
    DBR_GRAPHIC = 3 * DBR_BASE_COUNT,
    DBR_CONTROL = 4 * DBR_BASE_COUNT,
    DBR_TYPE_COUNT = 5 * DBR_BASE_COUNT
};

enum {
    DBR_STRING_SIZE = 40, /* these three include the NUL */
    DBR_UNITS_SIZE = 8,
    DBR_LABEL_SIZE = 26,
    DBR_LABELS_MAX = 16,
};

enum dbr_severity {
    DBR_NO_ALARM,
    DBR_MINOR,
    DBR_MAJOR,
    DBR_INVALID
};

/* The causes of an alarm that beamfs gives or looks for. */
enum dbr_alarm {
    DBR_ALARM_NONE = 0,
    DBR_ALARM_READ = 1,
    DBR_ALARM_WRITE = 2,
    DBR_ALARM_HIHI = 3,
    DBR_ALARM_HIGH = 4,
    DBR_ALARM_LOLO = 5,
    DBR_ALARM_LOW = 6,
    DBR_ALARM_STATE = 7,
    DBR_ALARM_COMM = 9,
    DBR_ALARM_UDF = 17,
    DBR_ALARM_COUNT = 22
};

/* In the order in which they are sent. */
enum dbr_limit {
    DBR_DISPLAY_HIGH,
    DBR_DISPLAY_LOW,
    DBR_ALARM_ABOVE,
    DBR_WARNING_ABOVE,
    DBR_WARNING_BELOW,
    DBR_ALARM_BELOW,
    DBR_CONTROL_HIGH,
    DBR_CONTROL_LOW,
    DBR_LIMIT_COUNT
};

struct dbr_context {
    uint16_t alarm;
    uint16_t severity;
    double time; /* Unix time; 0 if it was never set */
    int precision;
    char units[DBR_UNITS_SIZE];
    double limits[DBR_LIMIT_COUNT];
    const char *const *labels; /* of an enum, ending with NULL; else NULL */
};

/* What is to be sent: one of numbers, bytes, or a single text. */
struct dbr_source {
    const double *numbers;
    const uint8_t *bytes;
    const char *text;
    size_t count;
};

/* What was received. libca hands it over in the host's byte order. */
struct dbr_data {
    unsigned type;
    size_t count;
    const uint8_t *bytes;
    size_t size;
    bool in_host_order;
};

struct dbr_string {
    char text[DBR_STRING_SIZE + 1];
};

enum dbr_base dbr_base_of(unsigned type);

/* True if a numeric base holds the number without cutting or clipping it. */
bool dbr_can_hold(enum dbr_base base, double number);

/* The bytes that `count` elements take with their context. There is always room for one. */
size_t dbr_size(unsigned type, size_t count);

/*
 * Fills dbr_size zeroed bytes, converting as needed: numbers are clipped to the type's range, and
 * elements that the source lacks stay zero. False if a text is not the number that is asked for.
 */
bool dbr_encode(uint8_t *out, unsigned type, size_t count, const struct dbr_source *source,
                const struct dbr_context *context);

/* True if the type exists and the bytes hold `count` elements. The rest need this to hold. */
bool dbr_is_whole(const struct dbr_data *data);

/* Decodes all but the labels. */
struct dbr_context dbr_context_of(const struct dbr_data *data);

const uint8_t *dbr_elements(const struct dbr_data *data);

/* For any base but DBR_STRING. */
double dbr_number(const struct dbr_data *data, size_t index);

/* For DBR_STRING. */
struct dbr_string dbr_string(const struct dbr_data *data, size_t index);
