#include <string.h>

#include "proto/galil.h"
#include "proto/text/memory.h"
#include "tests/unit/unit.h"

static bool parse(const char *text, struct galil_reply *reply)
{
    return galil_parse_reply((const uint8_t *)text, strlen(text), reply);
}

static ssize_t frame(const char *text)
{
    return galil_frame((const uint8_t *)text, strlen(text), NULL);
}

static bool is_marker(const char *text)
{
    return galil_is_marker((const uint8_t *)text, strlen(text), 123456789);
}

START_TEST(a_frame_ends_at_the_first_prompt_that_is_not_unsolicited)
{
    ck_assert_int_eq(frame("::"), 1);
    ck_assert_int_eq(frame("?:"), 1);
    ck_assert_int_eq(frame(" 15\r\n"), 0);
    ck_assert_int_eq(frame("\xba\xbf 15\r\n:"), 8);
}

START_TEST(replies_are_told_apart)
{
    struct galil_reply reply;

    ck_assert(parse(":", &reply) && !reply.refused && !*reply.data);
    ck_assert(parse("\xc1?", &reply) && reply.refused);
    ck_assert(parse(" 10\xb9"
                    "00\r\x8d\n:",
                    &reply));
    ck_assert_str_eq(reply.data, "1000");
}

START_TEST(echoes_and_garbage_are_no_replies)
{
    static const char *const BAD[] = {
        "", "SHA\r:", "TPA\r 1\r\n:", "1\r\n2\r\n:", "1:", "x?", "\r\n:"};
    struct galil_reply reply;

    for (size_t i = 0; i < COUNT_OF(BAD); i++)
        ck_assert_msg(!parse(BAD[i], &reply), "case %zu", i);
}

START_TEST(only_the_answer_to_the_marker_is_one)
{
    ck_assert(is_marker(" 123456789.0000\r\n:"));
    ck_assert(is_marker("MG 123456789\r 0123456789.0000\r\n:"));
    ck_assert(!is_marker(" 123456788.0000\r\n:"));
    ck_assert(!is_marker("MG 123456789\r?"));
}

START_TEST(axes_have_old_names_too)
{
    ck_assert_int_eq(galil_parse_axis("h"), 7);
    ck_assert_int_eq(galil_parse_axis("W"), 3);
    ck_assert_int_eq(galil_parse_axis("AB"), -1);
    ck_assert_int_eq(galil_parse_axis(""), -1);
}

START_TEST(a_pace_is_rounded_to_what_the_controller_can_do)
{
    ck_assert_double_eq(galil_round_speed(1000.9), 1000);
    ck_assert_double_eq(galil_round_speed(0.9), 0);
    ck_assert_double_eq(galil_round_acceleration(1), 1024);
    ck_assert_double_eq(galil_round_acceleration(1025), 2048);
    ck_assert_double_eq(galil_round_acceleration(72704.00000000001), 72704);
}

SUITE("galil")
{
    tcase_add_test(tests, a_frame_ends_at_the_first_prompt_that_is_not_unsolicited);
    tcase_add_test(tests, replies_are_told_apart);
    tcase_add_test(tests, echoes_and_garbage_are_no_replies);
    tcase_add_test(tests, only_the_answer_to_the_marker_is_one);
    tcase_add_test(tests, axes_have_old_names_too);
    tcase_add_test(tests, a_pace_is_rounded_to_what_the_controller_can_do);
}
