/* Numbers, units, words, tables and endpoints. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/link/endpoint.h"
#include "proto/text/number.h"
#include "proto/text/table.h"
#include "proto/text/units.h"
#include "proto/text/words.h"
#include "tests/unit/unit.h"

START_TEST(numbers_take_their_shortest_exact_form)
{
    ck_assert_str_eq(number_format(2.5).text, "2.5");
    ck_assert_str_eq(number_format(-0.0).text, "0");
    ck_assert_str_eq(number_format(1e6).text, "1000000");
    ck_assert_str_eq(number_format(1e-7).text, "1e-07");
    ck_assert_str_eq(number_format(0.1 + 0.2).text, "0.30000000000000004");
    ck_assert_str_eq(number_format(number_add(0.1, 0.2)).text, "0.3");
    ck_assert_str_eq(number_format(number_add(1000.1, -1000)).text, "0.1");
}
END_TEST

START_TEST(any_number_reads_back_exactly)
{
    unsigned short seed[3] = {1, 2, 3};

    for (int i = 0; i < 20000; i++) {
        const double number = ldexp(erand48(seed) - 0.5, (int)(nrand48(seed) % 400) - 200);
        double again = 0;

        ck_assert(number_parse(number_format(number).text, &again));
        ck_assert_double_eq(again, number);
    }
}
END_TEST

START_TEST(units_convert_only_within_a_dimension)
{
    double number = 2;

    ck_assert(units_convert(&number, "um", "mm"));
    ck_assert_double_eq(number, 0.002);
    ck_assert(units_convert(&number, "A", "mA"));
    ck_assert_double_eq(number, 2);
    ck_assert(units_convert(&number, "A", "nm"));
    ck_assert_double_eq(number, 0.2);
    ck_assert(!units_convert(&number, "mm", "deg"));
    ck_assert(!units_convert(&number, "A", "eV"));
    number = 1;
    ck_assert(units_convert_photon(&number, "A", "keV"));
    ck_assert_double_eq_tol(number, 12.39842, 1e-5);
}
END_TEST

START_TEST(a_typo_gets_the_nearest_word_but_a_stranger_none)
{
    struct suggestion near = {.typed = "seped"};
    struct suggestion far = {.typed = "colour"};

    suggestion_offer(&near, "step");
    suggestion_offer(&near, "speed");
    suggestion_offer(&far, "speed");
    ck_assert_str_eq(near.text, "; did you mean 'speed'?");
    ck_assert_str_eq(far.text, "");
}
END_TEST

START_TEST(a_table_has_titles_a_header_and_margins)
{
    char text[] = "Run 7 of the day\n\n,x,\"y, mm\",\n,1,2,\n,,,\n,3,4e1,\n";
    struct table table = {0};
    struct failure failure;

    ck_assert_int_eq(table_parse(text, "t", &table, &failure), 0);
    ck_assert_uint_eq(table.rows, 2);
    ck_assert_str_eq(table.names[1], "y, mm");
    ck_assert_double_eq(table.numbers[3], 40);
    table_free(&table);
}
END_TEST

START_TEST(an_endpoint_keeps_the_defaults_that_it_does_not_name)
{
    const struct endpoint_defaults defaults = {23, {9600, 7, 'E', 1, FLOW_NONE}};
    struct endpoint endpoint;
    struct failure failure;

    ck_assert_int_eq(endpoint_parse("serial:///dev/ttyS0?baud=19200&flow=rtscts", &defaults,
                                    &endpoint, &failure),
                     0);
    ck_assert(endpoint.line.baud == 19200 && endpoint.line.parity == 'E' &&
              endpoint.line.flow == FLOW_RTSCTS);
    ck_assert_int_eq(endpoint_parse("tcp://[::1]", &defaults, &endpoint, &failure), 0);
    ck_assert_str_eq(endpoint.name, "::1");
    ck_assert_int_eq(endpoint.port, 23);
}
END_TEST

SUITE("text")
{
    tcase_add_test(tests, numbers_take_their_shortest_exact_form);
    tcase_add_test(tests, any_number_reads_back_exactly);
    tcase_add_test(tests, units_convert_only_within_a_dimension);
    tcase_add_test(tests, a_typo_gets_the_nearest_word_but_a_stranger_none);
    tcase_add_test(tests, a_table_has_titles_a_header_and_margins);
    tcase_add_test(tests, an_endpoint_keeps_the_defaults_that_it_does_not_name);
}
