#include <math.h>
#include <string.h>

#include "proto/tagged.h"
#include "proto/text/memory.h"
#include "tests/unit/unit.h"

/* Gives each frame in brackets, and ! for a damaged one. */
static void check_decoding(const char *bytes, size_t limit, const char *wanted)
{
    struct slip_decoder decoder = {.limit = limit};
    struct buffer seen = {0};

    for (; *bytes; bytes++) {
        const enum slip_event event = slip_take(&decoder, (uint8_t)*bytes);

        if (event == SLIP_FRAME)
            buffer_printf(&seen, "[%s]", decoder.frame.data);
        else if (event == SLIP_DAMAGED)
            buffer_add_char(&seen, '!');
        ck_assert_uint_le(decoder.frame.length, limit);
    }
    ck_assert_str_eq(buffer_text(&seen), wanted);
    buffer_free(&seen);
    slip_reset(&decoder);
}

START_TEST(escapes_are_those_of_the_rfc)
{
    struct buffer out = {0};

    slip_add_frame(&out, "x\300\333\334", 4);
    ck_assert_str_eq(out.data, "\300x\333\334\333\335\334\300");
    check_decoding(out.data, 4, "[x\300\333\334]");
    buffer_free(&out);
}

START_TEST(it_joins_in_mid_stream)
{
    check_decoding("\334tail\300\300one\300two\300\300\300", 8, "[one][two]");
}

START_TEST(damage_costs_one_frame)
{
    check_decoding("\300a\333x\300b\300c\333\300d\300", 8, "![b]![d]");
    check_decoding("\300long\300fit\300", 3, "![fit]");
}

START_TEST(the_lengths_must_account_for_the_frame)
{
    struct tagged_packet packet;

    ck_assert(tagged_parse(&(struct buffer){"\2\0\1ABc", 6, 0}, ORDER_BIG_ENDIAN, &packet));
    ck_assert(packet.tag_length == 2 && packet.payload_length == 1 && packet.payload[0] == 'c');
    ck_assert(!tagged_parse(&(struct buffer){"\2\0\1ABc", 6, 0}, ORDER_LITTLE_ENDIAN, &packet));
    ck_assert(!tagged_parse(&(struct buffer){"\2\0\1ABcd", 7, 0}, ORDER_BIG_ENDIAN, &packet));
    ck_assert(!tagged_parse(&(struct buffer){"\2\0\0AB", 5, 0}, ORDER_BIG_ENDIAN, &packet));
    ck_assert(!tagged_parse(&(struct buffer){"\0\0\1c", 4, 0}, ORDER_BIG_ENDIAN, &packet));
    ck_assert(!tagged_parse(&(struct buffer){"\2\0", 2, 0}, ORDER_BIG_ENDIAN, &packet));
}

static const struct {
    enum tagged_type type;
    double number;
    const char *big_endian;
} NUMBERS[] = {
    {TAGGED_UINT8, 255, "\xff"},
    {TAGGED_INT8, -128, "\x80"},
    {TAGGED_UINT16, 0x1234, "\x12\x34"},
    {TAGGED_INT16, -2, "\xff\xfe"},
    {TAGGED_UINT32, 4294967294, "\xff\xff\xff\xfe"},
    {TAGGED_INT32, -2147483647, "\x80\x00\x00\x01"},
    {TAGGED_FLOAT32, 0.1, "\x3d\xcc\xcc\xcd"},
    {TAGGED_FLOAT64, -0.1, "\xbf\xb9\x99\x99\x99\x99\x99\x9a"},
};

START_TEST(numbers_in_both_orders)
{
    const enum tagged_type type = NUMBERS[_i].type;
    uint8_t bytes[8];

    ck_assert(tagged_put_number(bytes, type, ORDER_BIG_ENDIAN, NUMBERS[_i].number));
    ck_assert_mem_eq(bytes, NUMBERS[_i].big_endian, tagged_type_size(type));
    ck_assert_double_eq(tagged_get_number(bytes, type, ORDER_BIG_ENDIAN), NUMBERS[_i].number);
    ck_assert(tagged_put_number(bytes, type, ORDER_LITTLE_ENDIAN, NUMBERS[_i].number));
    ck_assert_uint_eq(bytes[tagged_type_size(type) - 1], (uint8_t)NUMBERS[_i].big_endian[0]);
    ck_assert_double_eq(tagged_get_number(bytes, type, ORDER_LITTLE_ENDIAN), NUMBERS[_i].number);
    ck_assert(!tagged_put_number(bytes, type, ORDER_BIG_ENDIAN, INFINITY));
    ck_assert(!tagged_put_number(bytes, type, ORDER_BIG_ENDIAN, NAN));
}

SUITE("slip")
{
    tcase_add_test(tests, escapes_are_those_of_the_rfc);
    tcase_add_test(tests, it_joins_in_mid_stream);
    tcase_add_test(tests, damage_costs_one_frame);
    tcase_add_test(tests, the_lengths_must_account_for_the_frame);
    tcase_add_loop_test(tests, numbers_in_both_orders, 0, COUNT_OF(NUMBERS));
}
