#include <string.h>

#include "proto/mclennan.h"
#include "proto/text/memory.h"
#include "tests/unit/unit.h"

static bool parse(const char *text, struct mclennan_reply *reply)
{
    return mclennan_parse_reply((const uint8_t *)text, strlen(text), "1OA", reply);
}

START_TEST(every_form_of_reply_gives_the_position)
{
    static const char *const FORMS[] = {"1OA\r01:-5000\r\n", "1:AP=-5000\r\n", "AP=-5000\r\n"};

    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        struct mclennan_reply reply;
        double position = 0;

        ck_assert(parse(FORMS[i], &reply) && mclennan_parse_position(reply.body, &position));
        ck_assert_double_eq(position, -5000);
    }
}

START_TEST(a_reply_to_another_request_is_refused)
{
    struct mclennan_reply reply;

    ck_assert(!parse("1OS\r01:10000000\r\n", &reply));
    ck_assert(!parse("11:AP=5\r\n", &reply));
    ck_assert(!parse("1OA\r01:\r\n", &reply));
}

START_TEST(the_models_order_their_flags_differently)
{
    struct mclennan_status status;

    ck_assert(mclennan_parse_status(MCLENNAN_PM304, "10010000", &status));
    ck_assert(!status.busy && status.lower_switch && !status.upper_switch && !status.fault);
    ck_assert(mclennan_parse_status(MCLENNAN_PM304, "00100010", &status) && status.busy);
    ck_assert_str_eq(status.fault, "stalled");
    ck_assert(mclennan_parse_status(MCLENNAN_PM600, "10100100", &status));
    ck_assert(!status.busy && status.upper_switch && status.on_datum && !status.fault);
    ck_assert(!mclennan_parse_status(MCLENNAN_PM600, "1000000", &status));
    ck_assert(!mclennan_parse_status(MCLENNAN_PM600, "10000002", &status));
}

START_TEST(fields_are_separated_by_commas_or_spaces)
{
    double value = 0;

    ck_assert(mclennan_parse_field("SV=16200,SC=1000,SA=100000,SD=90000", "SD", &value));
    ck_assert_double_eq(value, 90000);
    ck_assert(mclennan_parse_field("SC = 700 SV = 16200 SA = 50000", "SV", &value));
    ck_assert_double_eq(value, 16200);
    ck_assert(!mclennan_parse_field("SV=1.5,SA=", "SV", &value));
    ck_assert(!mclennan_parse_field("SV=1.5,SA=", "SA", &value));
}

SUITE("mclennan")
{
    tcase_add_test(tests, every_form_of_reply_gives_the_position);
    tcase_add_test(tests, a_reply_to_another_request_is_refused);
    tcase_add_test(tests, the_models_order_their_flags_differently);
    tcase_add_test(tests, fields_are_separated_by_commas_or_spaces);
}
