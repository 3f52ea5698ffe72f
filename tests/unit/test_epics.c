#include <math.h>
#include <string.h>

#include "proto/epics/ca.h"
#include "proto/epics/dbr.h"
#include "tests/unit/unit.h"

static const struct dbr_context CONTEXT = {
    .alarm = DBR_ALARM_HIGH,
    .severity = DBR_MINOR,
    .time = 631152000 + 258.5,
    .precision = 3,
    .units = "deg",
    .limits = {90, 1, 80, 70, 3, 2, 89, 4},
};

static double through(unsigned type, double number, struct dbr_context *context)
{
    uint8_t bytes[512] = {0};
    const struct dbr_data data = {type, 1, bytes, dbr_size(type, 1), false};

    ck_assert(dbr_encode(bytes, type, 1, &(struct dbr_source){&number, .count = 1}, &CONTEXT));
    ck_assert(dbr_is_whole(&data));
    *context = dbr_context_of(&data);
    return dbr_number(&data, 0);
}

START_TEST(a_time_double_is_laid_out_as_the_protocol_says)
{
    static const uint8_t WANTED[] = {0, 4, 0, 1, 0,    0,    1, 2, 0x1D, 0xCD, 0x65, 0,
                                     0, 0, 0, 0, 0x3F, 0xF8, 0, 0, 0,    0,    0,    0};
    uint8_t bytes[sizeof WANTED] = {0};

    ck_assert_uint_eq(dbr_size(DBR_TIME + DBR_DOUBLE, 1), sizeof WANTED);
    dbr_encode(bytes, DBR_TIME + DBR_DOUBLE, 1, &(struct dbr_source){(double[]){1.5}, .count = 1},
               &CONTEXT);
    ck_assert_mem_eq(bytes, WANTED, sizeof WANTED);
}
END_TEST

START_TEST(every_numeric_type_keeps_its_value_and_context)
{
    struct dbr_context context;

    for (unsigned type = 0; type < DBR_TYPE_COUNT; type++) {
        if (dbr_base_of(type) == DBR_STRING)
            continue;
        ck_assert_double_eq(through(type, 42, &context), 42);
        ck_assert_int_eq(context.severity, type >= DBR_STATUS ? DBR_MINOR : 0);
        if (type < DBR_CONTROL || dbr_base_of(type) == DBR_ENUM)
            continue;
        ck_assert_str_eq(context.units, "deg");
        for (size_t i = 0; i < DBR_LIMIT_COUNT; i++)
            ck_assert_double_eq(context.limits[i], CONTEXT.limits[i]);
    }
}
END_TEST

START_TEST(numbers_are_clipped_and_floats_stay_short)
{
    struct dbr_context context;

    ck_assert_double_eq(through(DBR_SHORT, -1e9, &context), -32768);
    ck_assert_double_eq(through(DBR_LONG, INFINITY, &context), 2147483647);
    ck_assert_double_eq(through(DBR_CHAR, NAN, &context), 0);
    ck_assert_double_eq(through(DBR_FLOAT, 0.1, &context), 0.1);
    ck_assert(isinf(through(DBR_FLOAT, 1e300, &context)));
}
END_TEST

START_TEST(a_long_text_is_cut_between_characters)
{
    uint8_t bytes[DBR_STRING_SIZE] = {0};

    dbr_encode(bytes, DBR_STRING, 1,
               &(struct dbr_source){.text = "12345678901234567890123456789012345678µm"}, &CONTEXT);
    ck_assert_uint_eq(strlen((const char *)bytes), 38);
}
END_TEST

START_TEST(a_large_message_has_the_long_header_and_may_arrive_in_pieces)
{
    static const uint8_t PAYLOAD[65529];
    struct buffer out = {0};
    struct ca_message message;

    ca_add(&out, (struct ca_header){CA_READ, DBR_CHAR, sizeof PAYLOAD, 1, 2}, PAYLOAD,
           sizeof PAYLOAD);
    ck_assert_uint_eq(out.length, 24 + 65536);
    for (size_t length = 0; length < 40; length++)
        ck_assert_uint_eq(ca_parse((const uint8_t *)out.data, length, &message), 0);
    ck_assert_uint_eq(message.size, 65536);
    ck_assert_uint_eq(ca_parse((const uint8_t *)out.data, out.length, &message), out.length);
    ck_assert_uint_eq(message.header.count, sizeof PAYLOAD);
    buffer_free(&out);
}
END_TEST

SUITE("epics")
{
    tcase_add_test(tests, a_time_double_is_laid_out_as_the_protocol_says);
    tcase_add_test(tests, every_numeric_type_keeps_its_value_and_context);
    tcase_add_test(tests, numbers_are_clipped_and_floats_stay_short);
    tcase_add_test(tests, a_long_text_is_cut_between_characters);
    tcase_add_test(tests, a_large_message_has_the_long_header_and_may_arrive_in_pieces);
}
